#include "check/checker.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "check/repeater.h"
#include "guard/suspicions.h"

namespace rubato {
namespace {

// Checked events are slow, and Ctrl-C is noticed between epochs.
constexpr int events_per_epoch = 10'000;

// The kernel's count of this thread's write calls, whichever library made them. Always 0 where it keeps none.
class WriteCalls {
 public:
  WriteCalls() = default;
  ~WriteCalls() { close(file_); }
  WriteCalls(const WriteCalls&) = delete;
  WriteCalls& operator=(const WriteCalls&) = delete;

  bool have_grown() {
    std::array<char, 256> text{};
    const char* field =
        pread(file_, text.data(), text.size() - 1, 0) > 0 ? std::strstr(text.data(), "syscw:") : nullptr;
    const std::uint64_t count = field ? std::strtoull(field + 6, nullptr, 10) : 0;
    return std::exchange(count_, count) < count;
  }

 private:
  int file_ = open("/proc/thread-self/io", O_RDONLY | O_CLOEXEC);
  std::uint64_t count_ = 0;
};

class Checker final : public Protocol, PeerArbiter {
 public:
  explicit Checker(Simulation& simulation)
      : simulation_(simulation), space_(*simulation.workspaces[0]), repeater_(space_, globals_) {
    if (!globals_.are_known())
      std::fputs("note: the program is stripped, so --check can't watch its globals\n", stderr);
  }
  ~Checker() override { globals_.protect(false); }
  Checker(const Checker&) = delete;
  Checker& operator=(const Checker&) = delete;

  bool suits(const Plan& plan) const override { return plan.protocol == ProtocolKind::in_order; }

  // Between epochs, passes over the LPs may do all that events may not.
  std::optional<Halt> advance(const Plan& plan) override {
    space_.frame.activate(Mode::speculative, {.arbiter = this});
    globals_.remember();
    globals_.protect(true);
    write_calls_.have_grown();
    std::optional<Halt> halt;
    for (int left = events_per_epoch; left > 0 && !halt; --left) {
      const Event* next = space_.next_event();
      if (!next || next->key.time >= plan.horizon) break;
      event_ = *next;
      space_.calendar.pop(next);
      halt = check_event();
    }
    globals_.protect(false);
    simulation_.progress.publish(space_.tally.latest, space_.tally.events, 0);
    return halt;
  }

 private:
  void admit(LpId /*id*/, bool /*writes*/) override {}
  void call_rendezvous() override {}

  std::optional<Halt> check_event() {
    const Repeater::Execution& execution = repeater_.run(event_);
    look_for_shared_changes(execution);
    // What one of these changes lies partly outside its LP, where it can't be undone.
    const bool can_repeat = !execution.accessed_peers && !execution.side_effects.unrepeatable &&
                            !suspicions.initialised_static && !is_cross_state_program();
    if (execution.ending == Ending::completed && can_repeat) look_for_differences();
    repeater_.keep();

    for (const Event& sent : execution.sends) space_.calendar.push(sent);
    release_spill(space_.arena, event_);
    if (!execution.effects.empty()) {
      simulation_.writer.write(execution.effects, event_.receiver, event_.key);
      write_calls_.have_grown();
    }
    if (execution.ending != Ending::completed) return Halt{event_.key, event_.receiver, execution.fault};
    if (execution.counts) space_.tally.add(event_.key, event_.receiver);
    return execution.side_effects.request == Request::none
               ? std::nullopt
               : std::optional(Halt{event_.key, event_.receiver, {}, execution.side_effects.request});
  }

  void look_for_shared_changes(const Repeater::Execution& execution) {
    if (write_calls_.have_grown() && !suspicions.initialised_static) {
      blame("wrote to a file directly, and that can't be undone",
            "Write with printf, fprintf, fwrite or std::cout, which wait until the event commits.");
    }
    if (const char* generator = suspicions.shared_generator) {
      blame(fmt::format("called {}, so the event does not repeat", generator),
            "Draw from the LP's own stream: ctx.random(), or Random() in C.");
    }
    if (suspicions.initialised_static) globals_.remember();
    blame_for(execution.ending == Ending::faulted ? globals_.protected_at(execution.fault.address) : nullptr);
    blame_for(globals_.changed());
  }

  // One repeat under every perturbation clears most events. If it doesn't, each is tried alone, and twice.
  void look_for_differences() {
    const bool spoils = !simulation_.peer_facts.used;
    const bool is_clear = repeater_.repeats({true, true, spoils});
    blame_for(globals_.changed());
    const auto differs = [&](Repeater::Perturbation how) {
      return !is_clear && !repeater_.repeats(how) && !repeater_.repeats(how);
    };
    const bool is_erratic = !is_clear && !(repeater_.repeats({.clocks = true}) && repeater_.repeats({.clocks = true}));
    if (is_erratic) {
      blame("did not repeat: undone and run again, it did something else",
            "An event may depend only on its LP's state and its payload: not on the clock, a file, memory that LPs "
            "share, or memory that a shared library has allocated.");
    }
    if (spoils && differs({.pointers = true})) {
      blame("followed a pointer into another LP's state",
            "Send the data in an event, or build with rubato-cc --cross-state.");
    }
    if (differs({.fresh_memory = true})) {
      blame("read uninitialised memory, so the event does not repeat",
            "Give each local variable and new block a value before it is read; valgrind can find which.");
    }
  }

  void blame_for(const Variable* variable) const {
    if (!variable) return;
    blame(fmt::format("changed the global or static variable '{}'", readable_name(variable->symbol)),
          "Workers share it, and a rollback can't undo it. Move it into the LP's state.");
  }

  [[noreturn]] void blame(const std::string& what, const char* remedy) const {
    throw Error(fmt::format("--check: {} {}\n  {}", name_event(event_.receiver, event_.key.time), what, remedy));
  }

  Simulation& simulation_;
  Workspace& space_;
  Globals globals_;
  Repeater repeater_;
  WriteCalls write_calls_;
  Event event_{};
};

}  // namespace

std::unique_ptr<Protocol> make_checker(Simulation& simulation) { return std::make_unique<Checker>(simulation); }

}  // namespace rubato
