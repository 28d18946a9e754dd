// The registers of the code that a signal has interrupted. It goes on with whatever a handler puts there.
#pragma once

#include <ucontext.h>

#include <csignal>
#include <cstdint>
#include <span>

namespace rubato {

class SignalContext {
 public:
  explicit SignalContext(void* context)
      : machine_(static_cast<ucontext_t*>(context)->uc_mcontext),
        mask_(static_cast<ucontext_t*>(context)->uc_sigmask) {}

#if defined(__x86_64__)
  const void* instruction() const { return reinterpret_cast<const void*>(machine_.gregs[REG_RIP]); }
  // Those that can hold an address.
  std::span<std::uintptr_t> registers() const { return {reinterpret_cast<std::uintptr_t*>(machine_.gregs), REG_RSP}; }
#elif defined(__aarch64__)
  const void* instruction() const { return reinterpret_cast<const void*>(machine_.pc); }
  std::span<std::uintptr_t> registers() const { return {reinterpret_cast<std::uintptr_t*>(machine_.regs), 30}; }
#else
  const void* instruction() const { return nullptr; }
  std::span<std::uintptr_t> registers() const { return {}; }
#endif

  mcontext_t& machine() const { return machine_; }
  bool blocks(int signal) const { return sigismember(&mask_, signal) == 1; }

 private:
  mcontext_t& machine_;
  const sigset_t& mask_;
};

}  // namespace rubato
