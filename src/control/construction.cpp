#include "control/construction.h"

#include "control/parallel_construction.h"
#include "execution/thread_state.h"
#include "kernel/fault_messages.h"
#include "output/muting.h"
#include "output/streams.h"

namespace rubato {
namespace {

// The first constructors run alone for so long. Most that change shared memory show it by then.
constexpr Nanos alone_ns = 500'000;

class Construction final : Lender {
 public:
  Construction(Simulation& simulation, const Delivery& delivery, WorkerPool* helpers)
      : simulation_(simulation), delivery_(delivery), ranks_(simulation.ranks) {
    if (simulation.first_workers() > 1 && !ranks_.bridge() && !is_cross_state_program()) helpers_ = helpers;
  }

  bool run() {
    const bool is_tentative = simulation_.keeps_shared_blocks_apart();
    const StreamFormats formats = ThreadStreams::formats();
    const LpRange rest{is_tentative ? construct_tentatively() : simulation_.home.first, simulation_.home.end};
    if (is_tentative && ranks_.bridge() && !have_all_finished(rest)) {
      ThreadStreams::set_formats(formats);
      start_over(rest.first);
      replicate();
    } else {
      write_held_output();
      if (rest.size() > 0) construct_finally(rest, is_tentative);
    }
    conclude();
    return asked_to_stop_;
  }

 private:
  Lp& lp_for(LpId id) { return simulation_.home.contains(id) ? simulation_.lps[id] : (*simulation_.replicas)[id]; }
  Lp& borrow(LpId id) override { return lp_for(id); }

  void construct(LpId id, Mode mode, bool sorts) {
    const bool is_own = simulation_.home.contains(id);
    if (Frame* frame = &(is_own ? simulation_.workspace_of(id) : *simulation_.workspaces[0]).frame; frame != frame_) {
      (frame_ = frame)->activate(mode);
      if (sorts) frame->allocator().sort_blocks_by(&simulation_.sharing.escapes());
    }
    run_constructor(simulation_, *frame_, lp_for(id), id);
    is_own ? frame_->take_sends(std::cref(delivery_.deliver)) : frame_->discard_sends();
    if (!frame_->has_side_effects()) return;
    if (frame_->effects().has_effects()) helpers_ = nullptr;  // there is no starting over
    const SideEffects side_effects = frame_->take_side_effects();
    asked_to_stop_ |= side_effects.request == Request::stop;
    if (side_effects.effects) held_.push_back({EventKey::start_of(0), id, *side_effects.effects});
  }

  // Gives the first LP that it has not constructed.
  LpId construct_tentatively() {
    const std::optional<ClosedPages> pages = simulation_.sharing.close_pages();
    const LpId next = construct_in_turn();
    if (!helpers_ || next == simulation_.home.end) return next;
    if (construct_in_parallel(simulation_, *std::exchange(helpers_, nullptr), next)) return simulation_.home.end;
    start_over(simulation_.home.end);
    return construct_in_turn();
  }

  // The same. It stops early if the helpers can take over.
  LpId construct_in_turn() {
    const Nanos alone_until = wall_clock() + (simulation_.settings.chaos ? 0 : alone_ns);
    const Fence::Raised raised;
    LpId next = simulation_.home.first;
    const Ending ending = Guard::current().attempt([&] {
      for (; next < simulation_.home.end; ++next) {
        if (helpers_ && next > simulation_.home.first && wall_clock() >= alone_until) return;
        construct(next, Mode::tentative, false);
        if (!held_.empty() && !ranks_.bridge()) (FenceGap(), write_held_output());
      }
    });
    if (ending != Ending::completed) {
      frame_->abandon();
      clear(next);
      helpers_ = nullptr;
    }
    frame_ = nullptr;
    return next;
  }

  void construct_finally(LpRange lps, bool sorts) {
    const auto construct_all = [&] {
      const Ending ending = Guard::current().attempt([&] {
        for (LpId id = lps.first; id < lps.end; ++id) construct(id, Mode::pass, sorts);
      });
      if (ending == Ending::fenced) throw Sharing::NeedsToBeAlone();
      if (ending == Ending::completed) return;
      frame_->cut_short();
      frame_->take_side_effects();
      error_ = describe_fault({EventKey::start_of(0), frame_->self(), Guard::current().fault()}, simulation_);
    };
    if (!sorts && !ranks_.bridge()) return void(simulation_.sharing.watch(Sharing::Code::lp_pass, construct_all));
    construct_all();
    simulation_.sharing.note_change();
  }

  // A format that only some ranks' constructors have set is a change to what is shared, too.
  bool have_all_finished(LpRange rest) const {
    const std::vector<StreamFormats> formats = ranks_.gather(ThreadStreams::formats());
    const bool are_alike = std::ranges::count(formats, formats[0]) == std::ssize(formats);
    return std::ranges::max(ranks_.gather(rest.size())) == 0 && are_alike;
  }

  void clear(LpId id) {
    Lp& lp = simulation_.lps[id];
    lp.extents.rewind(0, *simulation_.arenas[0]);
    std::memset(static_cast<void*>(&lp), 0, simulation_.lps.record_bytes());
  }

  void start_over(LpId end) {
    for (const Held& held : std::exchange(held_, {})) held.effects.undo();
    for (LpId id = simulation_.home.first; id < end; ++id) clear(id);
    delivery_.take_back();
    asked_to_stop_ = false;
  }

  // The first rank does what they all do to the world.
  void replicate() {
    const auto count = static_cast<LpId>(simulation_.settings.lps);
    simulation_.replicas.emplace(count, simulation_.budget, 0, simulation_.lps.record_bytes());
    simulation_.writer.set_muted(ranks_.self() != 0);
    if (ranks_.self() != 0) mute_process(false);
    simulation_.peer_facts.lender = this;
    construct_finally({0, count}, true);
    simulation_.peer_facts.lender = nullptr;
    unmute_process();
    simulation_.writer.set_muted(false);
  }

  void write_held_output() {
    for (const Held& held : std::exchange(held_, {})) simulation_.writer.write(held.effects, held.lp, held.key);
  }

  void conclude() {
    const std::vector<Bytes> output =
        ranks_.gather_bytes(ranks_.bridge() ? simulation_.writer.take_for_relay() : Bytes());
    for (unsigned rank = 1; ranks_.self() == 0 && rank < output.size(); ++rank)
      simulation_.writer.write_relayed(rank, output[rank]);
    ranks_.agree(error_);
    asked_to_stop_ = ranks_.on_any(asked_to_stop_);
  }

  Simulation& simulation_;
  const Delivery& delivery_;
  const Ranks& ranks_;
  WorkerPool* helpers_ = nullptr;  // while they may be of use
  Frame* frame_ = nullptr;
  std::vector<Held> held_;
  std::optional<Error> error_;
  bool asked_to_stop_ = false;
};

}  // namespace

void run_constructor(const Simulation& simulation, Frame& frame, Lp& lp, LpId id) {
  lp.body.core.random = Random(simulation.settings.seed, id);
  simulation.lps.give_nursery(lp);
  if (is_cross_state_program()) lp.body.heap.close_nursery();  // only extents have owner tags
  frame.visit(lp, id, 0, Zone::model, [&](detail::Model& model, Context& context) {
    model.create(context);
    frame.compare_thread_state();
  });
}

bool construct_lps(Simulation& simulation, const Delivery& delivery, WorkerPool* helpers) {
  ThreadStreams::begin_construction();
  const bool asked_to_stop = Construction(simulation, delivery, helpers).run();
  ThreadStreams::end_construction();
  return asked_to_stop;
}

}  // namespace rubato
