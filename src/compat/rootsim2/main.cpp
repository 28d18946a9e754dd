// The main() of a model of version 2. It is linked only into a program that has none.
#include "api/program.h"
#include "compat/rootsim/c_model.h"
#include "compat/rootsim2/version2.h"
#include "state/twins.h"

extern "C" {
// Models declare the size as unsigned or as size_t; this suits both.
void ProcessEvent(unsigned me, double now, unsigned type, void* payload, std::size_t size, void* state);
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
    handle(*this, context, 0, nothing.data(), 0);
  }

  static void handle(Model& /*model*/, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    ProcessEvent(context.self(), context.now(), type, payload, size, core(context).state);
  }
  static void handle_tracking(Model& model, Context& context, std::uint32_t type, void* payload, std::uint32_t size) {
    static_cast<Version2Model&>(model).twin_(context.self(), context.now(), type, payload, size, core(context).state);
  }

  // Some models expect to be asked before they have a state, and some expect not to be: those fault, and go on.
  Vote vote(Context& context) override {
    bool done = false;
    if (void* state = core(context).state) {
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

 private:
  decltype(ProcessEvent)* twin_ = twin_of(ProcessEvent);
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
      rootsim::set_up_version2_topology(static_cast<LpId>(final.lps));
    };
    return run_as_program({model, settings.sweep.empty() ? Flags() : own.flags(), prepare}, settings);
  });
}
