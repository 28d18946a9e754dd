// What model code can hold: a lock, or a static's initialisation. The guard learns of
// each, so that it neither preempts the holder nor leaves it held after a fault.
#include <pthread.h>

#include <array>

#include "guard/fence.h"
#include "guard/guard.h"
#include "guard/rebinding.h"
#include "machine/pages.h"

extern "C" {
decltype(pthread_mutex_lock) __real_pthread_mutex_lock;
decltype(pthread_mutex_trylock) __real_pthread_mutex_trylock;
decltype(pthread_mutex_unlock) __real_pthread_mutex_unlock;
decltype(pthread_once) __real_pthread_once;
int __real___cxa_guard_acquire(void*);
void __real___cxa_guard_release(void*);
void __real___cxa_guard_abort(void*);
}

namespace rubato {
namespace {

int (*real_rwunlock)(pthread_rwlock_t*);

// Nothing that a lock guards can change while the fence is raised. So there it is not taken at all, and a cache that
// is only read costs no time in order. An LP's own lock is part of its state.
bool is_needless(const void* lock) { return current_stance() == Stance::blocking && !in_run_pages(lock); }

template <class Lock, class... Deadline>
int lock_with(int (*take)(Lock*, Deadline...), Lock* lock, void (*give_back)(void*), Deadline... deadline) {
  if (!is_running_model()) return take(lock, deadline...);
  if (is_needless(lock)) return 0;
  const FenceGap gap;
  const ZoneScope sheltered(Zone::sheltered);
  const int error = take(lock, deadline...);
  if (error == 0) Guard::current().hold({lock, give_back, Zone::model});
  return error;
}

template <class Lock>
int unlock_with(int (*give_back)(Lock*), Lock* lock) {
  if (!is_running_model()) return give_back(lock);
  if (is_needless(lock)) return 0;
  const FenceGap gap;
  const ZoneScope sheltered(Zone::sheltered);
  Guard::current().let_go(lock, Zone::model);
  return give_back(lock);
}

void unlock_mutex(void* mutex) { __real_pthread_mutex_unlock(static_cast<pthread_mutex_t*>(mutex)); }
void unlock_rwlock(void* lock) { real_rwunlock(static_cast<pthread_rwlock_t*>(lock)); }
int hooked_rwunlock(pthread_rwlock_t* lock) { return unlock_with(real_rwunlock, lock); }

// As unlocking is skipped where a lock is needless, every way to take one must be too. Each has its own `number`.
template <int number, void (*give_back)(void*), class Lock, class... Deadline>
Hook taking(const char* name) {
  static int (*real)(Lock*, Deadline...);
  const auto hooked = +[](Lock* lock, Deadline... deadline) { return lock_with(real, lock, give_back, deadline...); };
  return Hook::of(name, hooked, real);
}

void end_initialisation(void (*end)(void*), void* flag) {
  end(flag);
  if (current_zone() == Zone::engine) return;
  enter_zone(Guard::current().let_go(flag, current_zone()));
  if (current_zone() == Zone::model) Fence::current().note_initialiser(false);
}

}  // namespace

std::span<const Hook> lock_hooks() {
  using Mutex = pthread_mutex_t;
  using RwLock = pthread_rwlock_t;
  using Until = const timespec*;
  static const std::array hooks{taking<0, unlock_rwlock, RwLock>("pthread_rwlock_rdlock"),
                                taking<1, unlock_rwlock, RwLock>("pthread_rwlock_wrlock"),
                                taking<2, unlock_rwlock, RwLock>("pthread_rwlock_tryrdlock"),
                                taking<3, unlock_rwlock, RwLock>("pthread_rwlock_trywrlock"),
                                taking<4, unlock_rwlock, RwLock, Until>("pthread_rwlock_timedrdlock"),
                                taking<5, unlock_rwlock, RwLock, Until>("pthread_rwlock_timedwrlock"),
                                taking<6, unlock_rwlock, RwLock, clockid_t, Until>("pthread_rwlock_clockrdlock"),
                                taking<7, unlock_rwlock, RwLock, clockid_t, Until>("pthread_rwlock_clockwrlock"),
                                taking<8, unlock_mutex, Mutex, Until>("pthread_mutex_timedlock"),
                                taking<9, unlock_mutex, Mutex, clockid_t, Until>("pthread_mutex_clocklock"),
                                Hook::of("pthread_rwlock_unlock", hooked_rwunlock, real_rwunlock)};
  return hooks;
}

extern "C" {

int __wrap_pthread_mutex_lock(pthread_mutex_t* mutex) {
  return lock_with(__real_pthread_mutex_lock, mutex, unlock_mutex);
}
int __wrap_pthread_mutex_trylock(pthread_mutex_t* mutex) {
  return lock_with(__real_pthread_mutex_trylock, mutex, unlock_mutex);
}
int __wrap_pthread_mutex_unlock(pthread_mutex_t* mutex) { return unlock_with(__real_pthread_mutex_unlock, mutex); }

// A static belongs to the program, so what its initialiser allocates is no LP's state.
int __wrap___cxa_guard_acquire(void* flag) {
  if (!is_running_model()) return __real___cxa_guard_acquire(flag);
  Fence::approach({.kind = Breach::Kind::initialiser, .address = flag});
  const Zone caller = current_zone();
  if (caller == Zone::model) Fence::current().note_initialiser(true);
  enter_zone(Zone::shared);
  const int first = __real___cxa_guard_acquire(flag);
  first ? Guard::current().hold({flag, __real___cxa_guard_abort, caller}) : enter_zone(caller);
  return first;
}

void __wrap___cxa_guard_release(void* flag) { end_initialisation(__real___cxa_guard_release, flag); }
void __wrap___cxa_guard_abort(void* flag) { end_initialisation(__real___cxa_guard_abort, flag); }

int __wrap_pthread_once(pthread_once_t* once, void (*initialise)()) {
  constexpr pthread_once_t done = 2;  // as glibc has it
  if (!is_running_model() || in_run_pages(once)) return __real_pthread_once(once, initialise);
  if ((__atomic_load_n(once, __ATOMIC_ACQUIRE) & done) == 0)
    Fence::approach({.kind = Breach::Kind::initialiser, .address = once});
  const ZoneScope shared(Zone::shared);
  return __real_pthread_once(once, initialise);
}

}  // extern "C"
}  // namespace rubato
