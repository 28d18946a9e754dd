#include "check/checker.h"

#include <fmt/format.h>

namespace rubato {
namespace {

// An event that takes longer is not checked.
constexpr Nanos longest_event_ns = 2'000'000'000;
// Dependence on addresses shows over a row of events, and those rows start ever further apart.
constexpr Trial::Limits row_limits{256, 20'000'000, 64 << 20, true};
constexpr std::uint64_t longest_between_rows = 512;
// A model that keeps changing shared memory would have it searched before every event. Only this share of the time goes
// into that, and the events in between are not put on trial.
constexpr Nanos search_share = 2;
constexpr std::uint64_t always_searched = 1000;
constexpr std::size_t most_findings = 20;
constexpr std::size_t most_places = 200;
constexpr std::uint64_t fewest_frequent = 32;
constexpr std::uint64_t frequent_share = 1000;

// These are mistakes, most likely. Others, such as reading a file, are worth a word only if they are frequent.
bool counts_at_once(const Breach& breach, const Cause& cause) {
  const bool is_call = breach.kind == Breach::Kind::call;
  const auto is_named = [&](const char* part) { return is_call && std::strstr(breach.name, part); };
  return (breach.kind == Breach::Kind::write && !cause.is_libraries_own) || breach.kind == Breach::Kind::thread_state ||
         is_named("rand") || is_named("write");
}

BadInput cannot_undo(const Warning& reason) { return BadInput("--check can't undo events here: " + reason.text); }

}  // namespace

Checker::Checker(Simulation& simulation) : simulation_(simulation), audit_(simulation) {
  if (simulation.sharing.is_fenced()) return;
  if (simulation.order_for_good) throw cannot_undo(*simulation.order_for_good);
  throw BadInput("--check needs the fence\n  Run it without --no-fence and RUBATO_FENCE=off.");
}

Halt Checker::examine_next() {
  if (const std::optional<Warning> gap = simulation_.sharing.gap()) throw cannot_undo(*gap);
  judge_breach();
  const Event event = *simulation_.workspaces[0]->next_event();
  Halt request{event.key, event.receiver, {}, Request::rendezvous};
  if (++events_ > always_searched && directory_.is_stale(simulation_.sharing)) {
    const Nanos start = wall_clock();
    if (start < directory_due_) return request;
    directory_.slots(simulation_.sharing);
    directory_due_ = start + search_share * (wall_clock() - start);
  }
  const Trial::Limits limits{1, longest_event_ns, simulation_.budget.limit() / 2, false};
  std::optional<Trial> trial(std::in_place, simulation_, std::vector{event}, directory_.slots(simulation_.sharing),
                             limits);
  const Examination examination = examine(*trial, Depth::memory, simulation_);
  trial.reset();
  request.breach = examination.breach;
  if (examination.breach) name_breach(*examination.breach, event);
  if (examination.finding) note(*examination.finding);

  if (events_ < next_audit_) return request;
  next_audit_ = events_ + std::min(events_ / 4 + 8, longest_between_rows);
  // The other kinds will be found at their first event.
  const std::optional<Finding> finding = audit_.sample(row_limits, directory_);
  if (finding && finding->topic == Warning::Topic::addresses) note(*finding);
  return request;
}

// It must be named before the event runs, and can be judged only after.
void Checker::name_breach(const Breach& breach, const Event& event) {
  if (breach.kind == Breach::Kind::initialiser || breaches_.size() == most_places) return;
  const bool is_trap = breach.kind == Breach::Kind::write || breach.kind == Breach::Kind::system_call;
  const auto [known, is_new] = breaches_.try_emplace({breach.kind, is_trap ? breach.stack.places[0] : breach.name});
  if (is_new)
    known->second.finding = {
        Warning::Topic::order, {event.key.time, event.receiver}, cause_of(breach, simulation_.sharing.memory())};
  known->second.counts_at_once = counts_at_once(breach, known->second.finding.cause);
  unjudged_ = &known->second;
  streams_before_ = SharedStream::adoptions();
}

// The first write to a shared stream has it adopted, after which it is no breach.
void Checker::judge_breach() {
  Place* place = std::exchange(unjudged_, nullptr);
  if (!place || SharedStream::adoptions() != streams_before_) return;
  if (++place->breaches == 1 && place->counts_at_once) note(place->finding);
}

void Checker::note(const Finding& finding) {
  const auto is_same = [&](const Finding& other) { return other.cause.deed == finding.cause.deed; };
  if (findings_.size() < most_findings && std::ranges::none_of(findings_, is_same)) findings_.push_back(finding);
}

void Checker::conclude() {
  judge_breach();
  for (const auto& [where, place] : breaches_) {
    if (place.breaches >= std::max(fewest_frequent, events_ / frequent_share)) note(place.finding);
  }
  std::string text;
  for (const Finding& finding : findings_) {
    text +=
        fmt::format("{}--check: {}{}", text.empty() ? "" : "\nerror: ", finding.text(),
                    finding.topic == Warning::Topic::order ? " As it is, such events run in order, on one core." : "");
  }
  if (!text.empty()) throw Error(text);
}

}  // namespace rubato
