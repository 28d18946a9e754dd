#include "kernel/fault_messages.h"

#include <fmt/format.h>

#include <set>

namespace rubato {
namespace {

const char* breakpoint_for(Fault::Kind kind) {
  return kind == Fault::Kind::exception ? "catch throw" : "break rubato_fault";
}

}  // namespace

Error describe_fault(const Halt& halt, const Simulation& simulation) {
  const Fault& fault = halt.fault.value();
  std::string message = name_event(halt.lp, halt.key.time) + " " + fault.cause.data();
  if (fault.kind == Fault::Kind::out_of_memory || fault.kind == Fault::Kind::beyond_memory)
    message += "\n  " + describe_memory(simulation);
  if (fault.exit_code != 0) {
    message +=
        fmt::format("\n  To stop there in a debugger, run again with --serial --seed {} under gdb, after \"{}\".",
                    simulation.settings.seed, breakpoint_for(fault.kind));
  }
  return Error(message, fault.exit_code);
}

Error describe_obstacle(const std::string& who, const std::string& deed) {
  return Error(fmt::format(
      "{} {}, and ranks can't share that\n  Keep it in the LPs' own state, or run on threads, without ranks.", who,
      deed));
}

std::string describe_memory(const Simulation& simulation) {
  std::set<std::pair<std::int64_t, LpId>> largest;  // by size negated, so the largest come first
  simulation.for_each_lp([&](LpId id, const Lp& lp) {
    largest.emplace(-static_cast<std::int64_t>(simulation.lps.record_bytes() + lp.extents.bytes()), id);
    if (largest.size() > 3) largest.erase(std::prev(largest.end()));
  });
  std::string lps;
  for (const auto& [bytes, lp] : largest) {
    lps += fmt::format("{}LP {} ({})", lps.empty() ? "" : ", ", lp, format_size(static_cast<std::uint64_t>(-bytes)));
  }
  std::size_t pending = 0;
  for (const auto& workspace : simulation.workspaces) pending += workspace->calendar.size();
  return fmt::format("The memory limit is {} (--memory-limit). The largest LPs are {}, and {} events are pending{}.",
                     format_size(simulation.budget.limit()), lps, pending,
                     simulation.settings.save.empty() ? "" : ", with those that --save keeps for after the end");
}

}  // namespace rubato
