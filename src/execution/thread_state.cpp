#include "execution/thread_state.h"

#include "base/sizes.h"
#include "guard/guard.h"
#include "output/streams.h"
#include "state/access_checks.h"

namespace rubato {
namespace {

template <class Variable>
Range memory_of(Variable& variable) {
  return {reinterpret_cast<std::byte*>(&variable), round_up(sizeof variable, sizeof(void*))};
}

std::vector<Range> engines_variables() {
  std::vector<Range> all{memory_of(this_thread), memory_of(rubato_permits), memory_of(rubato_wrote_anywhere)};
  for (const Range& variable : ThreadStreams::variables()) all.push_back(variable);
  std::ranges::sort(all, {}, &Range::start);
  return all;
}

bool may_change_rounding(const Module& module) {
  bool may = false;
  module.for_each_import([&](std::string_view name, void** /*slot*/) {
    for (const char* setter :
         {"fesetround", "fesetenv", "fesetmode", "feupdateenv", "feholdexcept", "feenableexcept", "fedisableexcept"})
      may |= name == setter;
  });
  return may;
}

// Leaves out the engine's own.
std::vector<Range> models_thread_locals(const Module& module) {
  std::vector<Range> parts;
  const Range all = module.role == Module::Role::model ? module.thread_locals : Range();
  std::byte* next = all.start;
  const auto add_up_to = [&](std::byte* end) {
    if (next < end) parts.push_back({next, static_cast<std::size_t>(end - next)});
  };
  for (const Range& engine : engines_variables()) {
    if (all.contains(engine.start)) add_up_to(engine.start), next = engine.end();
  }
  add_up_to(all.end());
  return parts;
}

}  // namespace

std::vector<Range> ThreadState::variables() {
  std::vector<Range> all;
  for (const Module& module : loaded_modules()) {
    if (module.is_initial) std::ranges::copy(models_thread_locals(module), std::back_inserter(all));
  }
  return all;
}

ThreadState::ThreadState(bool is_fenced) {
  this_thread.state = this;
  if (!is_fenced) return;
  modules_ = loaded_modules();
  for (const Module& module : modules_) {
    if (module.role != Module::Role::model) continue;
    needs_comparing_ |= may_change_rounding(module);
    for (const Range& part : models_thread_locals(module))
      parts_.push_back({part, module.path, part.start - module.thread_locals.start, {part.start, part.end()}});
  }
  needs_comparing_ |= !parts_.empty();
}

std::optional<Breach> ThreadState::first_change() const {
  for (const Part& part : parts_) {
    if (std::memcmp(part.memory.start, part.copy.data(), part.copy.size()) == 0) continue;
    const auto changed = std::mismatch(part.copy.begin(), part.copy.end(), part.memory.start).first;
    return Breach{
        .kind = Breach::Kind::thread_state, .number = part.offset + (changed - part.copy.begin()), .name = part.module};
  }
  return std::nullopt;
}

std::optional<Breach> ThreadState::compare() {
  std::optional<Breach> change = first_change();
  if (change) restore();
  if (FpMode::current() == Guard::current().fp_mode()) return change;
  Guard::current().restore_fp_mode();
  return Breach{.kind = Breach::Kind::thread_state};
}

void ThreadState::restore() {
  for (const Part& part : parts_) std::ranges::copy(part.copy, part.memory.start);
}

const std::optional<Breach>& ThreadState::accept_changes() {
  const std::optional<Breach> change = first_change();
  if (!change) return divergence_;
  for (Part& part : parts_) part.copy.assign(part.memory.start, part.memory.end());
  if (!divergence_) divergence_ = change;
  return divergence_;
}

}  // namespace rubato
