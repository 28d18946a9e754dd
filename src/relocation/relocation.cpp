#include "relocation/relocation.h"

#include <fmt/format.h>

#include "transport/event_packing.h"
#include "transport/message_exchange.h"

namespace rubato {
namespace {

enum class Item : std::uint8_t { lp, event };

constexpr const char* ranks_differ = "the ranks differ in their libraries, or in what they did before the run";
constexpr const char* no_room = "that would fill more than half of a rank's memory";

template <class Visit>
void for_each_of(std::span<const LpId> lps, const LpTable& table, Visit visit) {
  for (std::size_t at = 0; at < lps.size(); ++at) {
    if (at + LpIndex::ahead < lps.size()) table.index().prefetch(lps[at + LpIndex::ahead]);
    visit(lps[at]);
  }
}

}  // namespace

// ---- For good

bool Relocation::move(const Owners& wanted, bool minds_memory) {
  const WorkerRanks& worker_ranks = simulation_.worker_ranks;
  if (worker_ranks.have_same_ranks(simulation_.all_owners, wanted)) return true;
  const Nanos start = wall_clock();
  const Owners next = worker_ranks.between_ranks(simulation_.all_owners, wanted);
  const std::vector<LpId> leaving = leaving_for(next);
  drop_checkpoints_();
  if (!may_all_move(leaving, next, minds_memory)) return false;
  exchange(leaving, next);
  images_.trim();
  Counters& counters = simulation_.workspaces[0]->counters;
  counters.migrations += leaving.size();
  counters.rank_migrations += leaving.size();
  counters.placing_ns += ranks_.self() == 0 ? wall_clock() - start : 0;
  return true;
}

std::vector<LpId> Relocation::leaving_for(const Owners& next) const {
  std::vector<LpId> leaving;
  simulation_.owners.for_each_lp([&](LpId id) {
    if (simulation_.worker_ranks.rank_of(next.of(id)) != ranks_.self()) leaving.push_back(id);
  });
  return leaving;
}

// The extents that have been freed away from their arenas go back at the same time.
bool Relocation::may_all_move(std::span<const LpId> leaving, const Owners& next, bool minds_memory) {
  Portability::Reason reason = portability_.begin();
  for_each_of(leaving, simulation_.lps, [&](LpId id) {
    if (!reason) reason = portability_.inspect(id);
  });
  for (const auto& space : simulation_.workspaces) {
    space->calendar.for_each([&](const Event& event) {
      if (!reason && simulation_.worker_ranks.rank_of(next.of(event.receiver)) != ranks_.self())
        reason = portability_.inspect(event);
    });
  }
  Bytes own;
  pack_text(own, portability_.needs());
  pack_all<Range>(own, images_.take_freed());
  pack_all<std::uint64_t>(own, bytes_by_rank(minds_memory ? leaving : std::span<const LpId>(), next));

  std::uint64_t arriving = 0;
  for (const Bytes& each : ranks_.bridge()->gather(own, Bridge::few_bytes)) {
    Unpacker in(each);
    if (!portability_.meets(in.text()) && !reason) reason = ranks_differ;
    images_.release(in.all<Range>());
    arriving += in.all<std::uint64_t>()[ranks_.self()];
  }
  if (!reason && arriving > 0 && !simulation_.budget.has_ample_room_for(arriving)) reason = no_room;
  const std::vector<Bytes> reasons = ranks_.gather_bytes(reason.value_or(""));
  lacked_only_room_ = std::ranges::all_of(reasons, [](const Bytes& each) { return each.empty() || each == no_room; });
  for (const Bytes& each : reasons) {
    if (each.empty()) continue;
    simulation_.warnings.add({Warning::Topic::order, "LPs can't move between ranks, as " + each +
                                                         "\n  The result is the same, but the run may be slower."});
    return false;
  }
  return true;
}

// The pages that each would have to map, at most.
std::vector<std::uint64_t> Relocation::bytes_by_rank(std::span<const LpId> leaving, const Owners& next) const {
  std::set<std::pair<std::byte*, unsigned>> pages;
  for (const LpId id : leaving) {
    const unsigned rank = simulation_.worker_ranks.rank_of(next.of(id));
    LpImages::for_each_part(simulation_.lps[id], [&](Range part) {
      for_each_page_of(part, [&](std::byte* page) { pages.insert({page, rank}); });
    });
  }
  std::vector<std::uint64_t> bytes(ranks_.size());
  for (const auto& [page, rank] : pages) bytes[rank] += huge_page;
  return bytes;
}

void Relocation::exchange(std::span<const LpId> leaving, const Owners& next) {
  simulation_.set_owners(next);
  MessageExchange messages(ranks_);
  const auto message_for = [&](LpId id, Item item) -> Bytes& {
    Bytes& message = messages.to(simulation_.rank_of(id));
    return pack(message, item), message;
  };
  for_each_of(leaving, simulation_.lps, [&](LpId id) { images_.pack(message_for(id, Item::lp), id); });
  for (const auto& space : simulation_.workspaces) {
    if (leaving.empty()) break;
    space->calendar.take_all().drain(space->arena, [&](const Event& event) {
      if (simulation_.has(event.receiver)) return space->calendar.push(event);
      pack_event(message_for(event.receiver, Item::event), event, space->arena);
    });
  }
  messages.complete([&](Unpacker in) {
    while (!in.empty()) {
      if (in.value<Item>() == Item::lp) {
        images_.unpack(in);
      } else {
        const Event event = unpack_event(in, *simulation_.arenas[0]);
        simulation_.workspace_of(event.receiver).calendar.push(event);
      }
    }
  });
}

// ---- On loan
//
//   the borrower says  and the others
//   an LP's id         answer; its rank with the image, or with the reason why it can't be had
//   the images         take theirs back, and are done

void Relocation::lend_to(unsigned rank, const std::function<void()>& event) {
  if (rank != ranks_.self()) return serve_loans(rank);
  simulation_.peer_facts.lender = this;
  event();
  simulation_.peer_facts.lender = nullptr;
  Bytes images;
  for (const LpId id : std::exchange(borrowed_, {})) {
    if (const Portability::Reason reason = portability_.inspect(id))
      throw Error(
          fmt::format("LP {} can't go back to its rank after another's event has changed it, as {}\n  Make a peer's "
                      "containers grow inside ctx.with_peer().",
                      id, *reason));
    Bytes image;
    images_.pack(image, id);
    pack(images, id), pack_text(images, image);
  }
  Bytes word;
  pack(word, true), pack_all<Range>(word, images_.take_freed());
  word += images;
  ranks_.gather_bytes(word);
  images_.trim();
}

// The fault jumps out of here, so the reason is kept in a member.
Lp& Relocation::borrow(LpId id) {
  if (!borrowed_.contains(id) && (ZoneScope(Zone::engine), FenceGap(), refusal_ = fetch(id), refusal_)) {
    detail::fail(
        "reached into the state of LP %u, which can't come from its rank, as %s\n  Send it an event instead, or run on "
        "threads, without ranks.",
        id, refusal_->c_str());
  }
  return simulation_.lps[id];
}

// Gives the reason if it can't.
Portability::Reason Relocation::fetch(LpId id) {
  if (Portability::Reason reason = borrowed_.empty() ? portability_.begin() : std::nullopt) return reason;
  Bytes word;
  pack(word, false), pack(word, id);
  ranks_.gather_bytes(word);
  const Bytes answer = ranks_.gather_bytes({})[simulation_.rank_of(id)];
  Unpacker in(answer);
  if (const std::string_view reason = in.text(); !reason.empty()) return std::string(reason);
  const bool is_at_home = portability_.meets(in.text());
  borrowed_.insert(images_.unpack(in));
  ++simulation_.workspaces[0]->counters.rank_loans;
  return is_at_home ? Portability::Reason() : ranks_differ;
}

void Relocation::serve_loans(unsigned borrower) {
  bool has_begun = false;
  for (;;) {
    const Bytes word = ranks_.gather_bytes({})[borrower];
    Unpacker in(word);
    if (in.value<bool>()) return take_back(in);
    Bytes answer;
    if (const auto id = in.value<LpId>(); simulation_.has(id)) {
      Portability::Reason reason;
      if (!std::exchange(has_begun, true)) drop_checkpoints_(), reason = portability_.begin();
      if (!reason) reason = portability_.inspect(id);
      pack_text(answer, reason.value_or("")), pack_text(answer, portability_.needs());
      if (!reason) images_.pack(answer, id);
    }
    ranks_.gather_bytes(answer);
  }
}

void Relocation::take_back(Unpacker in) {
  const std::vector<Range> freed = in.all<Range>();
  while (!in.empty()) {
    const auto id = in.value<LpId>();
    if (Unpacker image(in.text()); simulation_.has(id)) images_.unpack(image);
  }
  images_.release(freed);
}

}  // namespace rubato
