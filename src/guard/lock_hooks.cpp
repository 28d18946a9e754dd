// What model code can hold: a mutex, a static's initialisation, an exception, a library call that calls
// back. The guard learns of each, so that it neither preempts the holder nor leaves it held after a fault.
#include <cxxabi.h>
#include <pthread.h>

#include <cstdlib>

#include "guard/guard.h"
#include "guard/suspicions.h"

extern "C" {
decltype(pthread_mutex_lock) __real_pthread_mutex_lock;
decltype(pthread_mutex_trylock) __real_pthread_mutex_trylock;
decltype(pthread_mutex_unlock) __real_pthread_mutex_unlock;
decltype(pthread_once) __real_pthread_once;
decltype(qsort) __real_qsort;
int __real___cxa_guard_acquire(void*);
void __real___cxa_guard_release(void*);
void __real___cxa_guard_abort(void*);
void* __real___cxa_allocate_exception(std::size_t);
void __real___cxa_free_exception(void*);
void __real___cxa_end_catch();
void* __real___cxa_init_primary_exception(void*, void* type, void (*destroy)(void*));
[[noreturn]] void __real___cxa_throw(void*, void* type, void (*destroy)(void*));
}

namespace rubato {
namespace {

int lock_with(int (*lock)(pthread_mutex_t*), pthread_mutex_t* mutex) {
  if (current_zone() == Zone::engine) return lock(mutex);
  const ZoneScope sheltered(Zone::sheltered);
  const int error = lock(mutex);
  const auto unlock = [](void* held) { __real_pthread_mutex_unlock(static_cast<pthread_mutex_t*>(held)); };
  if (error == 0) Guard::current().hold({mutex, unlock, Zone::model});
  return error;
}

void end_initialisation(void (*end)(void*), void* flag) {
  end(flag);
  if (current_zone() != Zone::engine) enter_zone(Guard::current().let_go(flag, current_zone()));
}

void* hand_over(void* exception) {
  if (current_zone() != Zone::model) return exception;
  const ZoneScope sheltered(Zone::sheltered);
  Guard::current().let_go(exception, Zone::model);
  return exception;
}

}  // namespace

extern "C" {

int __wrap_pthread_mutex_lock(pthread_mutex_t* mutex) { return lock_with(__real_pthread_mutex_lock, mutex); }
int __wrap_pthread_mutex_trylock(pthread_mutex_t* mutex) { return lock_with(__real_pthread_mutex_trylock, mutex); }

int __wrap_pthread_mutex_unlock(pthread_mutex_t* mutex) {
  if (current_zone() == Zone::engine) return __real_pthread_mutex_unlock(mutex);
  const ZoneScope sheltered(Zone::sheltered);
  Guard::current().let_go(mutex, Zone::model);
  return __real_pthread_mutex_unlock(mutex);
}

// A static belongs to the process, so its initialiser is sheltered: what it allocates is no LP's state.
int __wrap___cxa_guard_acquire(void* flag) {
  const Zone caller = current_zone();
  if (caller == Zone::engine) return __real___cxa_guard_acquire(flag);
  enter_zone(Zone::sheltered);
  const int first = __real___cxa_guard_acquire(flag);
  if (first) {
    suspicions.initialised_static = true;
    Guard::current().hold({flag, __real___cxa_guard_abort, caller});
  } else {
    enter_zone(caller);
  }
  return first;
}

void __wrap___cxa_guard_release(void* flag) { end_initialisation(__real___cxa_guard_release, flag); }
void __wrap___cxa_guard_abort(void* flag) { end_initialisation(__real___cxa_guard_abort, flag); }

// Until the C++ library takes an exception over, only the frame that builds it could free it.
void* __wrap___cxa_allocate_exception(std::size_t bytes) {
  if (current_zone() != Zone::model) return __real___cxa_allocate_exception(bytes);
  const ZoneScope sheltered(Zone::sheltered);
  void* exception = __real___cxa_allocate_exception(bytes);
  Guard::current().hold({exception, __real___cxa_free_exception, Zone::model});
  return exception;
}

void __wrap___cxa_free_exception(void* exception) { __real___cxa_free_exception(hand_over(exception)); }
void* __wrap___cxa_init_primary_exception(void* exception, void* type, void (*destroy)(void*)) {
  return __real___cxa_init_primary_exception(hand_over(exception), type, destroy);
}
void __wrap___cxa_throw(void* exception, void* type, void (*destroy)(void*)) {
  __real___cxa_throw(hand_over(exception), type, destroy);
}

// The exception's destructor may call the engine, and the exception is freed only after that.
void __wrap___cxa_end_catch() {
  if (current_zone() != Zone::model) return __real___cxa_end_catch();
  void* token = __builtin_frame_address(0);
  Guard::current().hold({token, nullptr, Zone::model});
  __real___cxa_end_catch();
  Guard::current().let_go(token, Zone::model);
}

int __wrap_pthread_once(pthread_once_t* once, void (*initialise)()) {
  const ZoneScope sheltered(current_zone() == Zone::engine ? Zone::engine : Zone::sheltered);
  const pthread_once_t before = __atomic_load_n(once, __ATOMIC_RELAXED);
  const int error = __real_pthread_once(once, initialise);
  suspicions.initialised_static |= __atomic_load_n(once, __ATOMIC_RELAXED) != before;
  return error;
}

void __wrap_qsort(void* items, std::size_t count, std::size_t size, int (*compare)(const void*, const void*)) {
  if (current_zone() == Zone::engine) return __real_qsort(items, count, size, compare);
  Guard::current().hold({items, nullptr, current_zone()});
  __real_qsort(items, count, size, compare);
  Guard::current().let_go(items, Zone::model);
}

}  // extern "C"
}  // namespace rubato
