#pragma once

#include <cstdint>

namespace rubato {

// What the hooks tell --check about the event that this thread is running, and how they perturb it.
struct Suspicions {
  const char* shared_generator = nullptr;  // the name of one that was called
  bool initialised_static = false;
  bool skews_clocks = false;
  std::uint8_t fresh_byte = 0;  // what `malloc` and `new` fill a block with
};

[[gnu::tls_model("initial-exec")]] inline constinit thread_local Suspicions suspicions;

}  // namespace rubato
