#pragma once

#include <cfenv>
#include <cstdint>

namespace rubato {

// A thread's rounding, flushing to zero and trapping of floating-point errors.
class FpMode {
 public:
  static FpMode current() {
    FpMode mode;
#if defined(__x86_64__)
    asm volatile("stmxcsr %0\n\tfnstcw %1" : "=m"(mode.vector_), "=m"(mode.x87_));
    mode.vector_ &= ~status_bits;
#else
    fegetmode(&mode.whole_);
#endif
    return mode;
  }

  void adopt() const {
#if defined(__x86_64__)
    asm volatile("ldmxcsr %0\n\tfldcw %1" : : "m"(vector_), "m"(x87_));
#else
    fesetmode(&whole_);
#endif
  }

  bool operator==(const FpMode&) const = default;

 private:
#if defined(__x86_64__)
  static constexpr std::uint32_t status_bits = 0x3f;
  std::uint32_t vector_ = 0;
  std::uint16_t x87_ = 0;
#else
  femode_t whole_{};
#endif
};

}  // namespace rubato
