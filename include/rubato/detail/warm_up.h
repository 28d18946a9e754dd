// Nothing visits the statistics when a warm-up ends. Each remembers whether it last took a sample early in a run, and
// if so counts as empty once the run is warm. So one that was filled before the run stays as it is.
#pragma once

#include <rubato/types.h>

#include <atomic>

namespace rubato::detail {

// Whether any run of this process has a warm-up, or is saved and so may be given one.
extern std::atomic<bool> may_warm_up;
inline bool heeds_warm_up() { return may_warm_up.load(std::memory_order_relaxed); }

enum class Phase { outside_runs, early, warm };
// Of the model code that this thread is running. A run with no warm-up stays early.
Phase current_phase();
Time warm_up_end();

inline bool is_stale(bool is_early) { return is_early && current_phase() == Phase::warm; }
inline bool is_early_now() { return current_phase() == Phase::early; }

}  // namespace rubato::detail
