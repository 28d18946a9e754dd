#include "image/saver.h"

#include <fmt/format.h>

#include "base/results_json.h"
#include "image/process_state.h"
#include "machine/address_plan.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"
#include "output/streams.h"
#include "sharing/causes.h"
#include "state/lp_copy.h"

namespace rubato {
namespace {

using Kind = ImageRecord::Kind;

// Large enough to compress well, and small enough to stay in the cache from one step to the next.
constexpr std::size_t frame_bytes = 1 << 20;
constexpr std::size_t longest_memory = 64 * 1024;
// To look at an LP's results takes a copy of it. One beyond this size and this share of the run's memory is too dear.
constexpr std::size_t cheap_copy = 16 << 20;
constexpr std::uint64_t affordable_share = 8;

std::optional<std::string> doubt_about_mappings() {
  const auto is_too_large = [](const Range& pages) { return pages.bytes > Baseline::largest_mapping; };
  const char* deed =
      std::ranges::any_of(programs_mappings(), is_too_large) ? "more than 1 GiB in one piece" : unlisted_mappings();
  if (!deed) return std::nullopt;
  return fmt::format("the program has mapped {}, and changes to that are not all saved\n  Use malloc or new.", deed);
}

}  // namespace

std::optional<std::string> Saver::save(const Bookmark& bookmark, std::optional<StopReason> reason) {
  Writer::flush();
  if (auto obstacle = first_of_any_rank(start_.files.obstacle())) return obstacle;
  const std::string text = header(bookmark, reason);
  const Manifest manifest = gather_manifest(bookmark);
  if (ranks_.self() == 0)
    writer_.emplace(simulation_.settings.save, text, this_build()).add(compressor_.compress(manifest.packed()));

  start_.landmarks.survey();
  nameless_files_ = start_.files.nameless();
  simulation_.owners.for_each_lp([&](LpId id) { add_lp(id); });
  for (const auto& space : simulation_.workspaces)
    space->for_each_pending([&](const Event& event) { add_event(event); });
  add_shared_memory();
  add({Kind::needs}, start_.landmarks.needs());
  while (!pass_frame(true)) {
  }

  if (const auto doubt = first_of_any_rank(doubt_)) simulation_.warnings.add({Warning::Topic::not_carried, *doubt});
  if (auto obstacle = first_of_any_rank(obstacle_)) return obstacle;
  return first_of_any_rank(writer_ ? writer_->commit() : std::nullopt);
}

std::optional<std::string> Saver::first_of_any_rank(const std::optional<std::string>& own) const {
  for (const Bytes& each : ranks_.gather_bytes(own.value_or(""))) {
    if (!each.empty()) return each;
  }
  return std::nullopt;
}

// ---- What comes first

std::string Saver::header(const Bookmark& bookmark, std::optional<StopReason> reason) {
  using Json = nlohmann::ordered_json;
  const Settings& settings = simulation_.settings;
  const std::optional<Results> results = results_so_far(bookmark.time);
  const Json json{{"format_version", image_format_version},
                  {"rubato", RUBATO_VERSION},
                  {"time", bookmark.time},
                  {"committed_events", bookmark.tally.events},
                  {"digest", fmt::format("{:016x}", bookmark.tally.digest)},
                  {"stop_reason", reason ? Json(key_for(*reason)) : Json()},
                  {"lps", settings.lps},
                  {"seed", settings.seed},
                  {"end", settings.end},
                  {"model_flags", start_.saving.flags.model},
                  {"results", results ? results_json(*results) : Json()}};
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::optional<Results> Saver::results_so_far(Time time) {
  Results results(time);
  if (!simulation_.rules.traits.lp_types) return results;  // a C model has none
  std::size_t largest = 0;
  simulation_.for_each_lp([&](LpId /*id*/, const Lp& lp) { largest = std::max(largest, most_copy_bytes(lp)); });
  bool is_whole = largest <= std::max<std::uint64_t>(cheap_copy, simulation_.budget.taken() / affordable_share);
  for (const auto& [lps, rank] : simulation_.stretches()) {
    if (rank == ranks_.self()) is_whole = is_whole && peek_at_lps(simulation_, lps, &detail::Model::finish, results);
    ranks_.share(results, rank);
  }
  return std::ranges::min(ranks_.gather<int>(is_whole)) != 0 ? std::optional(results) : std::nullopt;
}

Manifest Saver::gather_manifest(const Bookmark& bookmark) {
  const Settings& settings = simulation_.settings;
  const Saving& saving = start_.saving;
  Manifest manifest{
      {settings.lps, settings.seed, saving.first_seed, settings.observe_every, settings.warm_up, bookmark},
      saving.flags,
      saving.inputs,
      start_.files.lengths(),
      {},
      {},
      {},
      pack_process_state(simulation_),
      simulation_.series.packed()};
  const std::vector<Handle> handles = own_handles();
  for (const Handle& handle : handles) handles_.insert(handle.address);
  shared_pages_ = own_shared_pages();
  Bytes own;
  pack_handles(own, handles), pack_ranges(own, own_lp_pages()), pack_ranges(own, shared_pages_);
  for (const Bytes& each : ranks_.gather_bytes(own)) {
    Unpacker in(each);
    manifest.handles.push_back(unpack_handles(in));
    std::ranges::copy(unpack_ranges(in), std::back_inserter(manifest.lp_pages));
    std::ranges::copy(unpack_ranges(in), std::back_inserter(manifest.shared_pages));
  }
  return manifest;
}

// A coroutine may keep a reference to its Context.
std::vector<Handle> Saver::own_handles() const {
  std::vector<Handle> handles = start_.files.handles();
  for (std::size_t index = 0; const std::ostream* stream : ThreadStreams::of_constructors())
    handles.push_back({stream, Handle::Kind::stream, index++});
  for (const auto& space : simulation_.workspaces)
    handles.push_back({static_cast<Context*>(&space->frame), Handle::Kind::context});
  return handles;
}

std::vector<Range> Saver::own_lp_pages() const {
  std::map<std::byte*, std::size_t> bytes_at;
  simulation_.for_each_lp([&](LpId /*id*/, const Lp& lp) {
    for (Extent* extent = lp.extents.first(); extent; extent = extent->next) {
      const Range pages = Arena::pages_of({reinterpret_cast<std::byte*>(extent), extent->bytes});
      if (extent->died != Extent::immortal) continue;
      std::size_t& bytes = bytes_at[pages.start];
      bytes = std::max({bytes, pages.bytes, static_cast<std::size_t>(extent->end() - pages.start)});
    }
  });
  std::vector<Range> all;
  all.reserve(bytes_at.size());
  for (const auto& [start, bytes] : bytes_at) all.push_back({start, bytes});
  return all;
}

// Every rank has those of the run that it has resumed, so only the first saves them. A resumed run keeps them for good,
// so empty ones are left out, or each leg would add one.
std::vector<Range> Saver::own_shared_pages() const {
  const std::optional<SavedRun>& resumed = start_.saving.resumed;
  const auto is_inherited = [&](const std::byte* page) {
    return resumed && std::ranges::count(resumed->manifest.shared_pages, page, &Range::start) > 0;
  };
  std::vector<Range> blocks = ProcessHeap::shared()->live_blocks();
  std::ranges::sort(blocks, {}, &Range::start);
  const auto is_empty = [&](const std::byte* page) {
    const auto next = std::ranges::lower_bound(blocks, page, {}, &Range::end);
    return use_of(page) == PageUse::shared_heap && (next == blocks.end() || next->start >= page + huge_page);
  };
  std::vector<Range> own;
  for (const Range& pages : shared_pages()) {
    for (std::byte* page = pages.start; page < pages.end(); page += huge_page) {
      if (is_empty(page)) continue;
      if (!address_plan::is_of_set_up(page) && (ranks_.self() == 0 || !is_inherited(page)))
        own.push_back({page, huge_page});
    }
  }
  return own;
}

// ---- Records

// Looks for pointers to what can't be saved. Those in freed blocks don't count, but are few enough to be asked about
// one by one.
template <class IsLive, class Name>
void Saver::inspect(Range memory, IsLive is_live, Name name_of_holder) {
  memory.for_each_word([&](const std::byte* slot, const std::byte* word) {
    if (!looks_like_address(word) || (address_plan::covers(word) && in_run_pages(word)) || handles_.contains(word))
      return;
    const bool is_ranks_own = ranks_.self() != 0 && find_range(shared_pages_, word) && !find_range(shared_pages_, slot);
    const char* alien =
        is_ranks_own ? "its rank's own copy of something that all LPs share" : start_.landmarks.note(word);
    if (!alien || obstacle_ || (doubt_ && !nameless_files_.contains(word)) || !is_live(slot)) return;
    if (nameless_files_.contains(word)) {
      obstacle_ =
          name_of_holder(slot) +
          " has a FILE with no name, such as a pipe or a memory stream\n  Close it within the event, or use a file.";
    } else {
      doubt_ = fmt::format(
          "{} seems to point to {}, which a resumed run will not have\n  If the model follows that pointer, "
          "keep a copy in the LP or in the parameters instead.",
          name_of_holder(slot), alien);
    }
  });
}

void Saver::add_lp(LpId id) {
  Lp& lp = simulation_.lps[id];
  std::optional<std::vector<Range>> blocks;
  const auto is_live = [&](const std::byte* slot) {
    if (!blocks) blocks = LpHeap::live_blocks(lp.body.heap, lp.extents, id);
    return find_range(*blocks, slot) != nullptr;
  };
  const auto name = [&](const std::byte* /*slot*/) { return fmt::format("LP {}", id); };
  const Range body{reinterpret_cast<std::byte*>(&lp.body), lp.body.bytes()};
  inspect(body, is_live, name);
  add({Kind::body, id}, text_of(body));
  LpHeap::for_each_range(lp.body.heap, lp.extents, [&](std::byte* start, std::size_t bytes) {
    add({Kind::extent, id, start - sizeof(Extent)}, text_of({start - sizeof(Extent), sizeof(Extent)}));
    for (std::size_t at = 0; at < bytes; at += longest_memory) {
      const Range part{start + at, std::min(longest_memory, bytes - at)};
      if (!is_blank(part)) inspect(part, is_live, name), add({Kind::memory, id, part.start}, text_of(part));
    }
  });
}

void Saver::add_event(const Event& event) {
  const Range payload = event.payload();
  inspect(
      payload, [](const std::byte* /*slot*/) { return true; },
      [&](const std::byte* /*slot*/) { return "an event for " + name_event(event.receiver, event.key.time); });
  Bytes bytes;
  pack(bytes, event);
  add({Kind::event, event.receiver}, bytes.append(event.spilled() ? text_of(payload) : ""));
}

// All ranks have changed their shared memory alike, so the first's changes stand for all.
void Saver::add_shared_memory() {
  const auto is_live = [](const std::byte* /*slot*/) { return true; };
  const auto name = [&](const std::byte* slot) {
    return name_memory(slot, simulation_.sharing.memory()).value_or("memory that all LPs share");
  };
  std::vector<Range> blocks = simulation_.sharing.live_blocks();
  std::erase_if(blocks, [&](const Range& block) { return !find_range(shared_pages_, block.start); });
  for (const Range& block : blocks) inspect(block, is_live, name);
  Bytes list;
  pack_ranges(list, blocks);
  add({Kind::shared_blocks}, list);
  for (const Range& page : shared_pages_) {
    for (std::byte* part = page.start; part < page.end(); part += longest_memory) {
      if (!is_blank({part, longest_memory})) add({Kind::shared_memory, 0, part}, text_of({part, longest_memory}));
    }
  }
  if (!doubt_) doubt_ = doubt_about_mappings();
  if (ranks_.self() != 0) return;
  start_.baseline.find_changes(
      [&](std::byte* slot) {
        inspect({slot, sizeof slot}, is_live, name);
      },
      [&](Range piece, std::string_view change) { start_.landmarks.note(piece.start), add({Kind::change}, change); });
}

void Saver::add(const ImageRecord& record, std::string_view text) {
  if (frame_.empty()) pack(frame_, ranks_.self());
  pack(frame_, record);
  pack_text(frame_, text);
  if (frame_.size() >= frame_bytes) pass_frame(false);
}

// A rank that has no more frames goes on passing empty ones. Says whether all have given their last.
bool Saver::pass_frame(bool is_last) {
  Bytes own = frame_.empty() ? Bytes() : compressor_.compress(frame_);
  frame_.clear();
  own += is_last ? 'y' : 'n';
  bool are_all_last = true;
  for (const Bytes& each : ranks_.gather_bytes(own)) {
    are_all_last &= each.back() == 'y';
    if (writer_ && each.size() > 1) writer_->add({each.data(), each.size() - 1});
  }
  return are_all_last;
}

}  // namespace rubato
