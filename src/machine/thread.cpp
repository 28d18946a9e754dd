#include "machine/thread.h"

#include <rubato/types.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <system_error>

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
    sigemptyset(&blocked);
    for (const int signal : {SIGINT, SIGPIPE, SIGXFSZ}) sigaddset(&blocked, signal);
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

std::int64_t nanoseconds_without_core() {
  std::int64_t running = 0;
  std::int64_t waiting = 0;
  std::ifstream("/proc/thread-self/schedstat") >> running >> waiting;
  return waiting;
}

}  // namespace rubato
