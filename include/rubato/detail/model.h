// The seam between the engine and a model. The typed API and the other engines' interfaces each implement it.
#pragma once

#include <rubato/random.h>
#include <rubato/results.h>

#include <cstdint>
#include <string_view>

namespace rubato {
class Context;
}

namespace rubato::detail {

// The part of an LP that its model may touch. It rolls back.
struct LpCore {
  Random random;
  void* state;
  std::uint32_t kind;  // which of the model's LP types this is
  bool done;           // for interfaces whose vote holds once given
  bool sent_past_end;
};

enum class Vote { abstain, go_on, done };

class Model {
 public:
  using Handler = void (*)(Model& model, Context& context, std::uint32_t type, void* payload, std::uint32_t size);

  struct Traits {
    Handler handler = nullptr;           // runs an event
    Handler tracking_handler = nullptr;  // does so and marks what it writes; by default the handler's twin
    bool votes = false;
    bool observes = false;
    bool votes_act = false;   // a vote may print or change its LP, so all LPs are asked at every mark
    bool votes_hold = false;  // an event casts the vote, for good, so the run needs no marks to ask for it
    bool writes_payloads = false;
    bool malloc_is_state = true;
    bool pads_large_blocks = false;
    bool has_series = false;
    bool has_processes = false;
    std::size_t state_bytes = 0;  // of the smallest LP type, if that is known
    bool state_owns_memory = false;
    const void* params = nullptr;
    std::size_t params_bytes = 0;
    const void* params_type = nullptr;
    const void* const* lp_types = nullptr;  // by kind
    bool ranks_ties = false;                // it gives each event its place among those of its time
  };

  virtual ~Model() = default;

  virtual Traits traits() const = 0;

  // The rest are called on committed state, for one LP at a time, in LP order.
  virtual void create(Context& context) = 0;
  virtual Vote vote(Context& context) = 0;
  virtual void observe(Context& /*context*/, Results& /*results*/) {}
  virtual void at_mark(const Results& /*observed*/) {}
  virtual void finish(Context& /*context*/, Results& /*results*/) {}
  virtual void destroy(Context& /*context*/) {}

  // Once on each rank, on what all LPs' finish() gave.
  virtual void summarise(Results& /*results*/) {}

 protected:
  static LpCore& core(Context& context);
  static void set_payload(Context& context, const void* payload, std::uint32_t head_size, std::uint32_t size);
};

// Ends the running event with a fault of the model. The run fails if the event commits.
[[noreturn]] void fail(const char* format, ...) __attribute__((format(printf, 1, 2)));
[[noreturn]] void fail_for_unlisted_event(std::uint32_t type, std::string_view lp_type);

}  // namespace rubato::detail
