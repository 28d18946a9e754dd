#include "check/trial.h"

#include "base/results_packing.h"
#include "base/sizes.h"
#include "execution/thread_state.h"
#include "state/checkpointer.h"
#include "state/lp_copy.h"
#include "state/reachability.h"

namespace rubato {
namespace {

// A repeat is given up only if it takes far longer than the first run was allowed to.
constexpr Nanos repeat_allowance = 4;
// The first few events are slow, as all is cold, and seldom typical. So they get a little longer.
constexpr std::size_t first_few = 48;
constexpr Nanos grace_ns = 2'000'000;

constexpr auto is_later = [](const Event& a, const Event& b) { return b < a; };

// So that what an event finds in its stack does not depend on what ran before it.
[[gnu::noinline]] void fill_stack(std::uint8_t byte) {
  std::array<std::uint8_t, 8192> below;
  std::memset(below.data(), byte, below.size());
  asm volatile("" : : "r"(below.data()) : "memory");
}

void flip_spoiler(std::byte* slot) {
  set_word_at(slot, reinterpret_cast<std::byte*>(reinterpret_cast<std::uintptr_t>(word_at(slot)) ^ Probe::spoiler));
}

void spoil_foreign_pointers(Range memory, const Lp& lp) {
  memory.for_each_word([&](std::byte* slot, const std::byte* word) {
    if (looks_like_address(word) && in_run_pages(word) && !holds(lp, word)) flip_spoiler(slot);
  });
}

void add_memory(Bytes& bytes, Range memory) {
  bytes.append(reinterpret_cast<const char*>(memory.start), memory.bytes);
  bytes.resize(round_up(bytes.size(), sizeof(void*)));
}

}  // namespace

Trial::SpoiledDirectory::SpoiledDirectory(std::span<std::byte* const> slots) {
  for (std::byte* slot : slots) {
    if (in_run_pages(word_at(slot))) flip_spoiler(slots_.emplace_back(slot));
  }
}

Trial::SpoiledDirectory::~SpoiledDirectory() { std::ranges::for_each(slots_, flip_spoiler); }

Trial::Trial(Simulation& simulation, std::vector<Event> seeds, std::span<std::byte* const> directory,
             const Limits& limits)
    : simulation_(simulation),
      space_(*simulation.workspaces[0]),
      seeds_(std::move(seeds)),
      limits_(limits),
      directory_(directory),
      closure_(simulation.sharing) {
  ThreadState::current().accept_changes();
}

Trial::Transcript Trial::run(Perturbation perturbation) {
  Transcript transcript;
  transcript.probe = {.skews_clocks = perturbation.clocks,
                      .moves_blocks = perturbation.addresses,
                      .fresh_byte = perturbation.fresh_memory ? pattern : std::uint8_t{0}};
  deadline_ = thread_cpu_clock() + (limits_.ns + grace_ns) * (is_first_ ? 1 : repeat_allowance);
  space_.frame.activate(Mode::speculative, {{this, true, nullptr, static_cast<std::int64_t>(limits_.bytes)}, this});
  run_events(transcript);
  for (const Event& event : std::exchange(pending_, {})) release_spill(space_.arena, event);
  for (const Copy& copy : copies_) {
    if (transcript.ending == Ending::completed && !copy.is_stopped) note_lp(copy, transcript);
  }
  for (const Copy& copy : std::exchange(copies_, {}))
    restore_lp(simulation_.lps[copy.lp], reinterpret_cast<const std::byte*>(copy.bytes.data()), space_.arena);
  copied_bytes_ = 0;
  if (std::exchange(is_first_, false)) limits_.events = transcript.events + transcript.skipped;
  return transcript;
}

void Trial::run_events(Transcript& transcript) {
  for (Event event : seeds_) {
    if (event.spilled()) copy_spill(space_.arena, event, event.spill);
    pending_.push_back(event);
  }
  std::make_heap(pending_.begin(), pending_.end(), is_later);
  const auto is_time_up = [&] {
    return is_first_ && !copies_.empty() &&
           thread_cpu_clock() > deadline_ - (transcript.events < first_few ? 0 : grace_ns);
  };
  while (transcript.events + transcript.skipped < limits_.events && !pending_.empty() && !is_time_up()) {
    Copy* copy = save(pending_[0].receiver, pending_[0].key.time);
    if (!copy) return;
    const auto index = static_cast<std::size_t>(copy - copies_.data());
    std::pop_heap(pending_.begin(), pending_.end(), is_later);
    Event event = pending_.back();
    pending_.pop_back();
    spoil_foreign_pointers(event.payload(), simulation_.lps[event.receiver]);
    const bool goes_on = copy->is_stopped || run_event(event, transcript);
    release_spill(space_.arena, event);
    // The fence has left that LP half changed, but the others may go on.
    const bool is_skipped = transcript.ending == Ending::fenced && !transcript.probe.followed && !has_reached_out_;
    if (!goes_on && !is_skipped) return;
    copies_[index].is_stopped |= is_skipped;
    transcript.skipped += copies_[index].is_stopped ? 1 : 0;
    transcript.ending = Ending::completed;
  }
}

template <class Body>
Ending Trial::attempt(Body body) {
  const Ending ending = (Fence::Raised(), Guard::current().attempt(body));
  this_thread.probe = nullptr;
  // A thread's variable may own the memory that the fence has stopped it at.
  if (ending == Ending::fenced) breach_ = ThreadState::current().first_change().value_or(Fence::current().breach());
  if (ending != Ending::completed) space_.frame.cut_short();
  return ending;
}

bool Trial::run_event(const Event& event, Transcript& transcript) {
  Frame& frame = space_.frame;
  Step step{event.key.time, event.receiver};
  const std::uint64_t clock_reads = transcript.probe.clock_reads;
  transcript.probe.lp = &simulation_.lps[event.receiver];
  has_reached_out_ = false;
  transcript.ending = attempt([&] {
    this_thread.probe = &transcript.probe;
    fill_stack(transcript.probe.fresh_byte);
    frame.execute(simulation_.lps[event.receiver], event);
  });
  if (clock_reads == 0 && transcript.probe.clock_reads > 0) transcript.clock_reader = step;

  Bytes seen;
  frame.take_sends([&](Event sent) {
    pack(seen, sent.key), pack(seen, std::array{sent.receiver, sent.type, sent.size});
    add_memory(transcript.memory, sent.payload());
    if (!simulation_.has(sent.receiver)) return release_spill(space_.arena, sent);
    pending_.push_back(sent);
    std::push_heap(pending_.begin(), pending_.end(), is_later);
  });
  const SideEffects side_effects = frame.take_side_effects();
  if (side_effects.effects) {
    side_effects.effects->for_each(
        [&](Effects::Kind /*kind*/, void* /*target*/, std::string_view text) { seen += text; });
    side_effects.effects->undo();
  }
  transcript.breach = transcript.ending == Ending::fenced ? breach_ : side_effects.breach;
  if (transcript.breach) transcript.ending = Ending::fenced;
  transcript.last = step;
  if (transcript.ending != Ending::completed) return false;
  step.hash = std::hash<Bytes>()(seen);
  transcript.steps.push_back(step);
  ++transcript.events;
  // A file that it has opened is gone again.
  return side_effects.request == Request::none && !side_effects.unrepeatable;
}

// What a user could see of an LP is its results. For a model that has none, the numbers in its state stand in, added up
// so that their order does not count.
void Trial::note_lp(const Copy& copy, Transcript& transcript) {
  Lp& lp = simulation_.lps[copy.lp];
  Step step{copy.time, copy.lp};
  pack(transcript.memory, lp.body.core.random);
  for (const Range& block : LpHeap::live_blocks(lp.body.heap, lp.extents, copy.lp)) {
    add_memory(transcript.memory, block);
    transcript.layout += reinterpret_cast<std::uintptr_t>(block.start) * (2 * copy.lp + 1);
    if (!block.contains(lp.body.core.state) || (limits_.asks_for_results && simulation_.rules.traits.lp_types))
      continue;
    block.for_each_word([&](const std::byte* /*slot*/, const std::byte* word) {
      step.hash += looks_like_address(word) ? 0 : reinterpret_cast<std::uintptr_t>(word);
    });
  }
  if (limits_.asks_for_results) {
    Probe probe{.lp = &lp};
    const Ending ending = attempt([&] {
      this_thread.probe = &probe;
      space_.frame.visit(lp, copy.lp, copy.time, Zone::model, [&](detail::Model& model, Context& context) {
        Results results(copy.time);
        model.finish(context, results);
        if (probe.clock_reads == 0) step.hash += std::hash<Bytes>()(pack_results(results));
      });
    });
    if (ending == Ending::abandoned) transcript.ending = ending;  // results that time cut short prove nothing
    space_.frame.abandon();
  }
  transcript.steps.push_back(step);
}

Trial::Copy* Trial::save(LpId id, Time time) {
  if (const auto known = std::ranges::find(copies_, id, &Copy::lp); known != copies_.end())
    return known->time = time, &*known;
  Lp& lp = simulation_.lps[id];
  const std::size_t bytes = most_copy_bytes(lp);
  if ((copied_bytes_ += bytes) > limits_.bytes) return nullptr;
  Copy& copy =
      copies_.emplace_back(Copy{id, time, std::vector<std::max_align_t>(bytes / sizeof(std::max_align_t) + 1)});
  copy_lp(lp, reinterpret_cast<std::byte*>(copy.bytes.data()));
  // A trial marks no cards, and the copy lacks the free end of the heap, where an older checkpoint may have had blocks.
  Checkpointer::note_outside_change(lp);
  spoil_foreign_pointers({lp.body.heap.nursery(), lp.body.heap.used}, lp);
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t size) {
    spoil_foreign_pointers({start, size}, lp);
  });
  return &copy;
}

void Trial::admit(LpId id, bool /*writes*/) {
  has_reached_out_ = true;
  if (const Copy* copy = save(id, space_.frame.now()); !copy || copy->is_stopped) Guard::current().abandon();
}

void Trial::run_earlier_events() {
  if (thread_cpu_clock() > deadline_) Guard::current().abandon();
}

}  // namespace rubato
