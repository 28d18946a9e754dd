#include "machine/thread.h"

#include <rubato/types.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <system_error>

#include "machine/process_status.h"

namespace rubato {
namespace {

std::size_t stack_bytes() {
  constexpr std::size_t megabyte = std::size_t{1} << 20;
  rlimit limit{};
  getrlimit(RLIMIT_STACK, &limit);
  // The extra megabyte is for the engine's frames and for suspended events.
  return std::clamp<std::size_t>(limit.rlim_cur, 8 * megabyte, 256 * megabyte) + megabyte;
}

}  // namespace

Thread::Thread(std::function<void()> body) : body_(std::move(body)) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, stack_bytes());
  pthread_attr_setguardsize(&attributes, guard_bytes);
  const auto start = [](void* self) -> void* {
    sigset_t blocked;
    sigfillset(&blocked);
    for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS, SIGURG, SIGPROF})
      sigdelset(&blocked, signal);
    pthread_sigmask(SIG_SETMASK, &blocked, nullptr);
    static_cast<Thread*>(self)->body_();
    return nullptr;
  };
  const int error = pthread_create(&handle_, &attributes, start, this);
  pthread_attr_destroy(&attributes);
  if (error != 0) {
    throw Error("can't start a worker thread: " + std::generic_category().message(error) + "\n  Try fewer --threads.");
  }
}

Range own_stack() {
  pthread_attr_t attributes;
  void* bottom = nullptr;
  std::size_t bytes = 0;
  if (pthread_getattr_np(pthread_self(), &attributes) != 0) throw Error("can't find this thread's stack");
  pthread_attr_getstack(&attributes, &bottom, &bytes);
  pthread_attr_destroy(&attributes);
  return {static_cast<std::byte*>(bottom), bytes};
}

bool is_being_debugged() { return process_status("TracerPid:") != 0; }

double share_without_core() {
  // Any thread may lose a time slice, which must not look like much to one that has hardly run.
  constexpr double grace_ns = 20e6;
  double running = 0;
  double waiting = 0;
  std::ifstream("/proc/thread-self/schedstat") >> running >> waiting;
  return waiting / (running + waiting + grace_ns);
}

}  // namespace rubato
