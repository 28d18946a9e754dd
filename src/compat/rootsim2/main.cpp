// The main() of a model of version 1 or 2. It is linked only into a program that has none.
#include "api/program.h"
#include "compat/rootsim2/region.h"
#include "compat/rootsim2/version2.h"
#include "state/twins.h"

extern "C" {
// Models declare the size as unsigned or as size_t; this suits both.
rubato::rootsim::ProcessEventFunction ProcessEvent;
bool OnGVT(unsigned me, void* state);
}

namespace rubato::rootsim {
namespace {

using detail::Vote;

class Version2Model final : public detail::Model {
 public:
  Traits traits() const override {
    return {.handler = handle,
            .tracking_handler = twin_ ? handle_tracking : nullptr,
            .votes = true,
            .votes_act = true,
            .writes_payloads = true,
            // ROOT-Sim's allocator leaves room behind a large block, and some of its models write a little into that.
            .pads_large_blocks = true};
  }

  void create(Context& context) override {
    alignas(cache_line) std::array<std::byte, 1024> nothing{};
    if (!is_version1()) return handle(*this, context, INIT, nothing.data(), 0);
    handle(*this, context, INIT, arguments.data(), static_cast<std::uint32_t>(arguments.size() - 1));
  }

  static void handle(Model& /*model*/, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    dispatch<false>(ProcessEvent, context, type, payload, size);
  }
  static void handle_tracking(Model& model, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    dispatch<true>(static_cast<Version2Model&>(model).twin_, context, type, payload, size);
  }

  // Some models expect to be asked before they have a state, and some expect not to be: those fault, and go on.
  Vote vote(Context& context) override {
    bool done = false;
    if (void* state = models_state(core(context))) {
      done = OnGVT(context.self(), state);
    } else {
      const ZoneScope restored(Zone::model);
      const bool faulted = Guard::current().attempt([&] { done = OnGVT(context.self(), nullptr); }) == Ending::faulted;
      if (const Fault fault = Guard::current().fault(); faulted && fault.kind != Fault::Kind::signal) {
        Guard::current().fail(fault.kind, fault.exit_code, "%s", fault.cause.data());
      }
    }
    return done ? Vote::done : Vote::go_on;
  }

  std::vector<char*> arguments;  // version 1's, and then null

 private:
  template <bool is_tracking>
  static void dispatch(ProcessEventFunction* model, Context& context, std::uint32_t type, void* payload,
                       std::uint32_t size) {
    auto& frame = static_cast<Frame&>(context);
    if (is_tracking && (core(context).kind == wrapped || is_library_event(type))) will_run_untracked();
    if (!is_library_event(type)) [[likely]] {
      model(context.self(), context.now(), type, payload, size, models_state(core(context)));
    } else if (type == value_change) {
      apply_value_change(frame, payload);
    } else {
      handle_agents_event(frame, model, type, {static_cast<const char*>(payload), size});
    }
    if (core(context).kind == wrapped) [[unlikely]]
      publish_news(frame);
  }

  ProcessEventFunction* twin_ = twin_of(ProcessEvent);
};

}  // namespace
}  // namespace rubato::rootsim

int main(int argc, char** argv) {
  using namespace rubato;
  return report_errors([&] {
    const std::span arguments(argv, static_cast<std::size_t>(argc));
    rootsim::ModelArguments own;
    Settings settings = rootsim::read_version2_flags(arguments, own);
    rootsim::Version2Model model;
    const auto prepare = [&](const Settings& final) {
      own.read_swept_flags(final);
      rootsim::set_up_terrain(static_cast<LpId>(final.lps));
      if (!rootsim::is_version1()) return;
      for (const std::string& word : std::span(own.words).subspan(1)) {
        if (word != "--") model.arguments.push_back(strdup(word.c_str()));
      }
      model.arguments.push_back(nullptr);
    };
    return run_as_program({model, settings.sweep.empty() ? Flags() : own.flags(), prepare}, settings);
  });
}
