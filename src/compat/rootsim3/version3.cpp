#include "compat/rootsim3/version3.h"

#include <rubato/rootsim/version3.h>

#include <fstream>

#include "api/options.h"
#include "api/program.h"
#include "api/resuming.h"
#include "compat/rootsim/c_model.h"
#include "memory/process_heap.h"
#include "state/twins.h"

namespace rubato::rootsim {
namespace {

using detail::Vote;

// The interface has one configuration for the program.
std::optional<Version3Configuration> configured;
std::atomic<bool> stopped_from_outside{false};

class Version3Model final : public detail::Model {
 public:
  explicit Version3Model(const Version3Configuration& configuration)
      : plain_{configuration.dispatcher, configuration.committed},
        twin_{twin_of(plain_.dispatcher), twin_of(plain_.committed)} {}

  Traits traits() const override {
    const bool has_twin = twin_.dispatcher && (twin_.committed || !plain_.committed);
    return {.handler = handle<&Version3Model::plain_>,
            .tracking_handler = has_twin ? handle<&Version3Model::twin_> : nullptr,
            .votes = plain_.committed != nullptr,
            .votes_hold = true,
            .writes_payloads = true,
            .malloc_is_state = false};
  }

  void create(Context& context) override { handle<&Version3Model::plain_>(*this, context, LP_INIT, nullptr, 0); }
  Vote vote(Context& context) override { return core(context).done ? Vote::done : Vote::go_on; }
  void destroy(Context& context) override {
    plain_.dispatcher(context.self(), 0, LP_FINI, nullptr, 0, core(context).state);
  }

 private:
  struct Code {
    ProcessEvent_t dispatcher;
    CanEnd_t committed;
  };

  template <Code Version3Model::*version>
  static void handle(Model& model, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    const Code& code = static_cast<Version3Model&>(model).*version;
    detail::LpCore& lp = core(context);
    code.dispatcher(context.self(), context.now(), type, payload, size, lp.state);
    if (!lp.done && code.committed && code.committed(context.self(), lp.state)) [[unlikely]]
      Frame::current().become_done();
  }

  Code plain_;
  Code twin_;
};

// It is all the model's, as the engine's flags are in RUBATO_OPTIONS.
std::vector<std::string> command_line() {
  std::vector<std::string> words;
  std::ifstream in("/proc/self/cmdline");
  for (std::string word; std::getline(in, word, '\0');) words.push_back(word);
  return {words.begin() + (words.empty() ? 0 : 1), words.end()};
}

int refuse(const char* complaint) {
  std::fprintf(stderr, "error: %s\n", complaint);
  return -1;
}

}  // namespace

int configure_version3(const Version3Configuration& configuration) {
  configured.reset();
  if (configuration.settings.lps == 0) return refuse("the configuration has no LPs\n  Set its .lps to 1 or more.");
  if (!configuration.dispatcher)
    return refuse("the configuration has no dispatcher\n  Set .dispatcher to the model's ProcessEvent.");
  // ROOT-Sim refuses all that lack the callback. One that has an end time needs none.
  if (!configuration.committed && configuration.settings.end == never)
    return refuse(
        "the configuration has neither .committed nor .termination_time\n  Set one, so that the run can end.");
  configured = configuration;
  return 0;
}

// A mistake in the flags is for RootsimRun to report.
std::uint64_t current_seed() {
  if (is_running_model()) return Frame::current().seed();
  static const std::uint64_t seed = [] {
    const EngineAllocations allocations;
    Settings settings;
    try {
      read_flags(engine_flags(settings), {}, {});
      inherit_saved_flags(settings);
    } catch (const Error&) {
      return settings.seed;
    }
    return settings.resume.empty() ? settings.seed : given_flags().engine.seed_for_set_up;
  }();
  return seed;
}

}  // namespace rubato::rootsim

using namespace rubato;
using namespace rubato::rootsim;

int RootsimInit(const simulation_configuration* configuration) { return configure_version3(translate(configuration)); }

int RootsimRun() {
  if (!configured) return refuse("RootsimRun was called before RootsimInit had succeeded");
  stopped_from_outside = false;
  run_for_own_main([&] {
    Settings settings = configured->settings;
    if (!read_flags(engine_flags(settings), {}, {})) throw SharedError("", 0);
    note_model_arguments((EngineAllocations(), command_line()));
    Version3Model model(*configured);
    const int code = run_as_program({model}, settings);
    return stopped_from_outside ? 0 : code;
  });
  return 0;
}

void RootsimStop() {
  if (current_zone() != Zone::engine) return Frame::current().stop();
  stopped_from_outside = true;
  interrupt_program();
}

void ScheduleNewEvent(lp_id_t receiver, simtime_t time, unsigned type, const void* payload, unsigned size) {
  schedule(static_cast<std::int64_t>(receiver), time, type, payload, size);
}

void ScheduleRetractableEvent(simtime_t time) {
  Frame& frame = frame_for("ScheduleRetractableEvent");
  if (time >= SIMTIME_MAX) {
    frame.cancel_timer(frame.first_timer());
  } else if (!frame.move_timer(frame.first_timer(), time)) {
    frame.start_timer(time, LP_RETRACTABLE, nullptr, 0);
  }
}

namespace {

void* allocate_state(size_t size, const void* caller) {
  if (size == 0) return nullptr;
  if (current_zone() != Zone::model) return std::calloc(1, size);
  return Frame::current().allocator().allocate_state(size, LpHeap::alignment, caller);
}

}  // namespace

void* rs_malloc(size_t size) { return allocate_state(size, __builtin_return_address(0)); }

void* rs_calloc(size_t count, size_t size) {
  size_t bytes = 0;
  void* block =
      allocate_state(__builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes, __builtin_return_address(0));
  const bool is_zeroed = !block || current_zone() != Zone::model || Frame::current().allocator().gives_zeroes();
  return is_zeroed ? block : std::memset(block, 0, bytes);
}

void* rs_realloc(void* block, size_t size) {
  if (!block) return allocate_state(size, __builtin_return_address(0));
  if (size == 0 || current_zone() != Zone::model) return std::realloc(block, size);
  return Frame::current().allocator().reallocate(block, size, __builtin_return_address(0), true);
}

void rs_free(void* block) { std::free(block); }

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(ScheduleNewEvent), RUBATO_OWN_TWIN(ScheduleRetractableEvent),
                           RUBATO_OWN_TWIN(rs_malloc),        RUBATO_OWN_TWIN(rs_calloc),
                           RUBATO_OWN_TWIN(rs_realloc),       RUBATO_OWN_TWIN(rs_free)};
}
