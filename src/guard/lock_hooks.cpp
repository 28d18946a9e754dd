// What model code can hold: a lock, or a static's initialisation. The guard learns of
// each, so that it neither preempts the holder nor leaves it held after a fault.
#include <pthread.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>

#include "guard/fence.h"
#include "guard/guard.h"
#include "guard/rebinding.h"
#include "machine/pages.h"

extern "C" {
decltype(pthread_mutex_lock) __real_pthread_mutex_lock;
decltype(pthread_mutex_trylock) __real_pthread_mutex_trylock;
decltype(pthread_mutex_unlock) __real_pthread_mutex_unlock;
decltype(pthread_once) __real_pthread_once;
decltype(qsort) __real_qsort;
int __real___cxa_guard_acquire(void*);
void __real___cxa_guard_release(void*);
void __real___cxa_guard_abort(void*);
}

namespace rubato {
namespace {

int (*real_rdlock)(pthread_rwlock_t*);
int (*real_wrlock)(pthread_rwlock_t*);
int (*real_rwunlock)(pthread_rwlock_t*);

// Nothing that a lock guards can change while the fence is raised. So there it is not taken at all, and a cache that
// is only read costs no time in order. An LP's own lock is part of its state.
bool is_needless(const void* lock) { return current_stance() == Stance::blocking && !in_run_pages(lock); }

template <class Lock>
int lock_with(int (*take)(Lock*), Lock* lock, void (*give_back)(void*)) {
  if (!is_running_model()) return take(lock);
  if (is_needless(lock)) return 0;
  const FenceGap gap;
  const ZoneScope sheltered(Zone::sheltered);
  const int error = take(lock);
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
int hooked_rdlock(pthread_rwlock_t* lock) { return lock_with(real_rdlock, lock, unlock_rwlock); }
int hooked_wrlock(pthread_rwlock_t* lock) { return lock_with(real_wrlock, lock, unlock_rwlock); }
int hooked_rwunlock(pthread_rwlock_t* lock) { return unlock_with(real_rwunlock, lock); }

void end_initialisation(void (*end)(void*), void* flag) {
  end(flag);
  if (current_zone() == Zone::engine) return;
  enter_zone(Guard::current().let_go(flag, current_zone()));
  if (current_zone() == Zone::model) Fence::current().note_initialiser(false);
}

}  // namespace

std::span<const Hook> lock_hooks() {
  static const std::array hooks{Hook::of("pthread_rwlock_rdlock", hooked_rdlock, real_rdlock),
                                Hook::of("pthread_rwlock_wrlock", hooked_wrlock, real_wrlock),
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

// The C library sorts with scratch memory of its own, so the fence would stop it. This merge is stable, as that is.
void __wrap_qsort(void* items, std::size_t count, std::size_t size, int (*compare)(const void*, const void*)) {
  if (current_zone() != Zone::model) return __real_qsort(items, count, size, compare);
  if (count < 2) return;
  auto* const first = static_cast<std::byte*>(items);
  std::vector<const std::byte*> order(count);
  for (std::size_t index = 0; index < count; ++index) order[index] = first + index * size;
  std::stable_sort(order.begin(), order.end(), [&](const void* a, const void* b) { return compare(b, a) > 0; });
  std::vector<std::byte> sorted(count * size);
  for (std::size_t index = 0; index < count; ++index) std::memcpy(&sorted[index * size], order[index], size);
  std::memcpy(items, sorted.data(), sorted.size());
}

}  // extern "C"
}  // namespace rubato
