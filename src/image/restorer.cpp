#include "image/restorer.h"

#include <fmt/format.h>

#include "image/process_state.h"
#include "machine/address_plan.h"
#include "output/streams.h"

namespace rubato {

using Kind = ImageRecord::Kind;

Restorer::Restorer(RunStart& start, SavedRun& saved, const Delivery& delivery)
    : start_(start), simulation_(start.simulation), saved_(saved), delivery_(delivery) {
  for (const std::vector<Handle>& of_rank : saved.manifest.handles) {
    handles_.emplace_back();
    for (const Handle& handle : of_rank) handles_.back()[handle.address] = &handle;
  }
  for (const Range& pages : saved.manifest.lp_pages)
    pages_[pages.start].bytes = std::max(pages_[pages.start].bytes, pages.bytes);
  ThreadStreams::begin_construction();
  ThreadStreams::end_construction();
}

void Restorer::read() {
  for (const Range& page : saved_.manifest.shared_pages) map(page, PageUse::bequeathed, PageSize::small);
  while (const std::optional<std::string_view> frame = saved_.reader.next_frame()) {
    Unpacker in(*frame);
    for (rank_ = in.value<unsigned>(); !in.empty();) {
      const auto record = in.value<ImageRecord>();
      take(record, in.text());
    }
  }
  give_pages_to_arenas();
  if (simulation_.budget.taken() > simulation_.budget.limit() + simulation_.budget.limit() / 2) throw OutOfMemory();
}

void Restorer::take(const ImageRecord& record, std::string_view text) {
  const bool is_own = simulation_.home.contains(record.lp);
  switch (record.kind) {
    case Kind::body:
      return is_own ? take_body(record.lp, text) : void();
    case Kind::extent:
      return take_extent(record, text);
    case Kind::memory:
      return is_own ? put(record.address, text) : void();
    case Kind::event:
      return is_own ? take_event(text) : void();
    case Kind::shared_memory:
      return put(record.address, text);
    case Kind::shared_blocks: {
      Unpacker in(text);
      return simulation_.sharing.escapes().inherit(unpack_ranges(in));
    }
    case Kind::change:
      return void(changes_.emplace_back(text));
    case Kind::needs:
      if (const auto reason = start_.landmarks.why_unmet(text)) throw saved_.reader.refusal(*reason);
  }
}

// A branch's streams also depend on where it starts, or one might repeat what the first run drew.
void Restorer::take_body(LpId id, std::string_view text) {
  LpBody& body = simulation_.lps[id].body;
  put(reinterpret_cast<std::byte*>(&body), text);
  const Manifest::Figures& saved = saved_.manifest.figures;
  if (const std::uint64_t seed = simulation_.settings.seed; seed != saved.seed)
    body.core.random = Random(Random(seed, saved.bookmark.tally.events).bits(), id);
}

void Restorer::take_extent(const ImageRecord& record, std::string_view text) {
  const auto header = Unpacker(text).value<Extent>();
  auto& [start, pages] = *std::prev(pages_.upper_bound(record.address));
  if (!simulation_.home.contains(record.lp)) return void(pages.has_others = true);
  Arena& arena = simulation_.workspace_of(record.lp).arena;
  if (pages.extents.empty()) {
    pages.first_lp = record.lp;
    map({start, pages.bytes}, PageUse::run, header.visitor ? PageSize::huge : PageSize::small, arena.node());
  }
  pages.extents.push_back({record.address, header.bytes});
  pages.has_arenas &= header.visitor != nullptr;
  auto* extent = new (record.address) Extent{nullptr, nullptr, header.bytes, header.born, Extent::immortal, &arena, 0};
  simulation_.lps[record.lp].extents.append(extent);
  OwnerTags::set(extent, extent->bytes, OwnerTags::of_lp(record.lp));
}

void Restorer::take_event(std::string_view text) {
  Unpacker in(text);
  auto event = in.value<Event>();
  // As a send would, in a run that will not be saved again.
  if (event.key.time >= simulation_.rules.end)
    return void(simulation_.lps[event.receiver].body.core.sent_past_end |= event.type != wake_up);
  event.stamp = 1;
  if (event.spilled()) {
    event.spill = allocate_spill(simulation_.workspace_of(event.receiver).arena, event.size);
    put(event.spill, in.take(event.size));
  } else {
    Range{event.bytes.data(), event.size}.for_each_word(
        [&](std::byte* slot, const std::byte* /*word*/) { mend(slot); });
  }
  delivery_.deliver(event);
}

// Two ranks that both used the free room of one page could not be saved to one file again. So such a page's extents are
// no arena's, and their room is not used again when they are freed.
void Restorer::give_pages_to_arenas() {
  for (auto& [start, pages] : pages_) {
    if (pages.extents.empty()) continue;
    std::ranges::sort(pages.extents, {}, &Range::start);
    Arena& arena = simulation_.workspace_of(pages.first_lp).arena;
    if (pages.has_arenas && !pages.has_others && arena.adopt({start, pages.bytes}, pages.extents)) continue;
    simulation_.sharing.escapes().keep({start, pages.bytes});
    for (const Range& extent : pages.extents) {
      reinterpret_cast<Extent*>(extent.start)->visitor = nullptr;
      simulation_.budget.take_anyway(extent.bytes);
    }
  }
}

void Restorer::take_effect() {
  rank_ = 0;
  for (const Bytes& change : changes_) {
    if (!start_.baseline.apply(change, [&](std::byte* slot) { mend(slot); }))
      throw saved_.reader.refusal("it has changed memory that the set-up has now filled in another way");
  }
  restore_process_state(simulation_, saved_.manifest.process_state);
  if (simulation_.ranks.self() == 0) simulation_.series.resume(saved_.manifest.series);
  simulation_.sharing.note_change();
  const std::vector<std::string> shorter = start_.files.go_back_to(saved_.manifest);
  if (shorter.empty()) return;
  simulation_.warnings.add(
      {Warning::Topic::not_carried,
       fmt::format(
           "'{}'{} missing, or shorter than when the run was saved\n  The run writes on from the end of what is there.",
           shorter[0], shorter.size() > 1 ? " and other files are" : " is")});
}

void Restorer::map(Range pages, PageUse use, PageSize size, int node) const {
  if (!map_pages_at(pages, node, use, size)) throw saved_.reader.refusal("the system refuses memory at its addresses");
}

void Restorer::put(std::byte* address, std::string_view text) {
  std::memcpy(address, text.data(), text.size());
  Range{address, text.size()}.for_each_word([&](std::byte* slot, const std::byte* word) {
    if (looks_like_address(word) && !address_plan::covers(word)) mend(slot);
  });
}

void Restorer::mend(std::byte* slot) {
  const auto found = handles_[rank_].find(word_at(slot));
  if (found == handles_[rank_].end()) return;
  const Handle& handle = *found->second;
  void* own = handle.kind == Handle::Kind::file ? static_cast<void*>(start_.files.file_for(handle))
              : handle.kind == Handle::Kind::stream
                  ? static_cast<void*>(ThreadStreams::of_constructors().at(handle.index))
                  : static_cast<Context*>(&simulation_.workspaces[0]->frame);
  set_word_at(slot, static_cast<std::byte*>(own));
}

}  // namespace rubato
