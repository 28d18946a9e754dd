#include "compat/ross/model.h"

#include <cinttypes>

#include "api/job.h"
#include "api/program.h"
#include "compat/ross/outbox.h"
#include "memory/process_heap.h"
#include "report/output_file.h"
#include "state/twins.h"

namespace rubato::ross {
namespace {

std::size_t bytes_for(const tw_lp& lp) {
  return sizeof(Resident) + (lp.rubato_streams + lp.rubato_core_streams) * sizeof(tw_rng_stream) +
         (lp.cur_state ? 0 : lp.type->state_sz);
}
static_assert(sizeof(tw_rng_stream) % alignof(Resident) == 0);

Resident& settle(const tw_lp& given) {
  auto& resident = *new (std::calloc(1, bytes_for(given))) Resident{given};
  auto* next = reinterpret_cast<tw_rng_stream*>(&resident + 1);
  const auto adopt = [&](tw_rng_stream*& streams, unsigned count) {
    if (count > 0) streams = std::exchange(next, std::copy_n(streams, count, next));
  };
  adopt(resident.lp.core_rng, given.rubato_core_streams);
  adopt(resident.lp.rng, given.rubato_streams);
  if (!given.cur_state) resident.lp.cur_state = next;
  return resident;
}

void follow_seed(Resident& resident, std::uint64_t seed) {
  resident.seed = seed;
  for (tw_rng_stream& stream : std::span(resident.lp.rng, resident.lp.rubato_streams)) choose_segment(stream, seed);
  for (tw_rng_stream& stream : std::span(resident.lp.core_rng, resident.lp.rubato_core_streams))
    choose_segment(stream, seed);
}

template <bool is_tracking, class... Parameters>
void call(void (*function)(Parameters...), std::type_identity_t<Parameters>... arguments) {
  if (!function) return;
  if constexpr (is_tracking) {
    if (auto* twin = twin_of(function)) return twin(arguments...);
    will_run_untracked();
  }
  function(arguments...);
}

class RossModel final : public detail::Model {
 public:
  RossModel(const Layout& layout, std::optional<std::uint64_t> shown_seed) : layout_(layout), shown_seed_(shown_seed) {}

  Traits traits() const override { return traits_; }

  void create(Context& context) override {
    auto& frame = static_cast<Frame&>(context);
    Resident& resident = settle(layout_.lps[frame.self()]);
    core(context).state = &resident;
    if (frame.seed() != resident.seed) follow_seed(resident, frame.seed());
    tw_lp& lp = resident.lp;
    Outbox& outbox = Outbox::open(frame);
    call<false>(lp.type->init, lp.cur_state, &lp);
    outbox.send_all(frame);
    if (lp.type->pre_run || (lp.id == 0 && g_tw_pe->type.post_lp_init)) frame.send_prelude();
  }

  detail::Vote vote(Context& /*context*/) override { return detail::Vote::abstain; }

  // All KPs must have their last times before any final handler asks tw_now.
  void finish(Context& context, Results& /*results*/) override {
    for (tw_kp* kp : std::span(g_tw_kp, context.self() == 0 ? g_tw_nkp : 0)) {
      if (kp) kp->last_sig.recv_ts = 0;
    }
    const Resident& resident = Resident::of(static_cast<Frame&>(context));
    Time& last = resident.lp.kp->last_sig.recv_ts;
    last = std::max(last, resident.last_event);
  }

  void destroy(Context& context) override {
    auto& frame = static_cast<Frame&>(context);
    tw_lp& lp = Resident::of(frame).lp;
    Outbox::open(frame);
    call<false>(lp.type->final, lp.cur_state, &lp);
    if (shown_seed_ == frame.seed()) *g_tw_lp[lp.id] = lp;
  }

 private:
  // The commit handler follows at once, as in ROSS's sequential runs. The engine sees to it that what either does
  // beyond its LP happens once, and in order.
  template <bool is_tracking>
  static void handle(Model& /*model*/, Context& context, std::uint32_t type, void* message, std::uint32_t /*size*/) {
    auto& frame = static_cast<Frame&>(context);
    if (frame.now() > g_tw_ts_end) [[unlikely]]
      return frame.stop();
    Resident& resident = Resident::of(frame);
    if (is_tracking) will_write(&resident, sizeof resident);
    if (frame.seed() != resident.seed) [[unlikely]] {
      if (is_tracking) will_run_untracked();
      follow_seed(resident, frame.seed());
    }
    resident.last_event = frame.now();
    tw_lp& lp = resident.lp;
    Outbox& outbox = Outbox::open(frame);
    if (type == wake_up) [[unlikely]] {
      if (lp.id == 0) call<is_tracking>(g_tw_pe->type.post_lp_init, g_tw_pe);
      call<is_tracking>(lp.type->pre_run, lp.cur_state, &lp);
    } else {
      if (!lp.type->event) fail("was sent an event, but its type has no event handler");
      tw_bf bits{};
      call<is_tracking>(lp.type->event, lp.cur_state, &bits, message, &lp);
      call<is_tracking>(lp.type->commit, lp.cur_state, &bits, message, &lp);
    }
    outbox.send_all(frame);
  }

  Traits work_out_traits() const {
    const auto has_twin = [](const tw_lp& lp) { return lp.type->event && twin_of(lp.type->event); };
    return {.handler = handle<false>,
            .tracking_handler = std::ranges::any_of(layout_.lps, has_twin) ? handle<true> : nullptr,
            .writes_payloads = true,
            .state_bytes = bytes_for(std::ranges::min(layout_.lps, {}, bytes_for)),
            .ranks_ties = true};
  }

  const Layout& layout_;
  std::optional<std::uint64_t> shown_seed_;  // of the run whose states main() gets to see
  Traits traits_ = work_out_traits();
};

// A run is asked to stop by the first event past a lowered end, which is not handled.
void conclude(const Outcome& outcome, const Settings& settings) {
  const tw_stat events = outcome.committed_events - (outcome.stop_reason == StopReason::requested ? 1 : 0);
  g_tw_pe->stats.s_net_events = g_tw_pe->stats.s_nevent_processed = events;
  g_tw_pe->stats.s_max_run_time = outcome.wall_seconds;
  if (settings.quiet || takes_standard_output(settings)) return;
  // Scripts look for these lines.
  std::printf("\nTW Library Statistics:\n");
  for (const char* name : {"Total Events Processed", "Net Events Processed"})
    std::printf("\t%-50s %11llu\n", name, events);
}

}  // namespace

Layout::Layout() {
  const EngineAllocations allocations;
  for (tw_lp* lp : std::span(g_tw_lp, g_tw_nlp)) {
    lps.push_back(*lp);
    if (lp->rubato_streams > 0) lp->rng = nullptr;
    lp->core_rng = nullptr;
  }
  if (std::ranges::any_of(lps, [](const tw_lp& lp) { return lp.gid != lp.id; })) {
    for (const tw_lp& lp : lps) {
      if (!ids_.emplace(lp.gid, lp.id).second) throw Error("two LPs have the gid " + std::to_string(lp.gid));
    }
  }
  current_ = this;
}

Layout::~Layout() { current_ = nullptr; }

int run(const CommandLine& line) {
  Settings settings = (EngineAllocations(), line.settings);
  if (line.forced_end != never) g_tw_ts_end = line.forced_end;
  settings.end = g_tw_ts_end;
  settings.lps = g_tw_nlp;
  call<false>(g_tw_pe->type.pre_lp_init, g_tw_pe);
  tw_wtime start;
  tw_wall_now(&start);
  const Layout layout;
  const std::uint64_t last_seed = settings.seed + std::max<std::uint64_t>(settings.replications, 1) - 1;
  RossModel model(layout, job::size() == 1 ? std::optional(last_seed) : std::nullopt);
  const int code = run_as_program({.model = model,
                                   .flags = (EngineAllocations(), line.models_own),
                                   .conclude = [&](const Outcome& outcome) { conclude(outcome, settings); }},
                                  settings);
  g_tw_pe->start_time = start;
  tw_wall_now(&g_tw_pe->end_time);
  call<false>(g_tw_pe->type.final, g_tw_pe);
  return code;
}

}  // namespace rubato::ross

using namespace rubato;

// In a handler, another LP is a peer; but one that has not been created yet is still as main() has left it.
tw_lp* tw_getlp(tw_lpid id) {
  if (id >= g_tw_nlp) ross::fail("asked tw_getlp for LP %" PRIu64 " of %" PRIu64, id, g_tw_nlp);
  if (!is_running_model()) return g_tw_lp[id];
  Frame& frame = Frame::current();
  if (id == frame.self()) return &ross::Resident::of(frame).lp;
  if (id > frame.self() && !frame.event().is_event() && frame.now() == 0) return g_tw_lp[id];
  return &static_cast<ross::Resident*>(frame.reach(static_cast<std::int64_t>(id), true).state)->lp;
}

tw_lp* tw_getlocal_lp(tw_lpid gid) {
  if (!ross::Layout::exists())
    return g_tw_mapping == CUSTOM ? g_tw_custom_lp_global_to_local_map(gid) : tw_getlp(gid - g_tw_lp_offset);
  const std::optional<LpId> id = ross::Layout::current().id_of(gid);
  if (!id) ross::fail("asked tw_getlocal_lp for the gid %" PRIu64 ", which no LP has", gid);
  return tw_getlp(*id);
}

namespace {
RUBATO_TWINS harmless[] = {RUBATO_OWN_TWIN(tw_getlp), RUBATO_OWN_TWIN(tw_getlocal_lp)};
}
