#include "relocation/portability.h"

#include <fmt/format.h>
#include <unistd.h>

#include "execution/system_blocks.h"
#include "files/file_buffers.h"
#include "image/saving.h"
#include "machine/address_plan.h"
#include "machine/descriptors.h"
#include "machine/mappings.h"
#include "memory/process_heap.h"
#include "output/streams.h"
#include "relocation/lp_images.h"

namespace rubato {
namespace {

constexpr const char* late_block = "shared memory that was allocated after the first run began";
constexpr const char* librarys_block = "memory that the C library has allocated";

// MPI has other descriptors than these, which come and go.
std::set<int> open_descriptors() {
  const std::vector<int> all = descriptors_of_ordinary_files();
  return {all.begin(), all.end()};
}

}  // namespace

Portability::Portability(Simulation& simulation) : simulation_(simulation), first_files_(open_descriptors()) {}

// They lie on the leaders' stacks, which are usually at one address.
void Portability::compare_streams() {
  const auto all = simulation_.ranks.gather(ThreadStreams::of_constructors());
  streams_differ_ = std::ranges::count(all, all[0]) != std::ssize(all);
}

Portability::Reason Portability::begin() {
  if (!simulation_.lps.is_planned()) return "the ranks could not be started at fixed addresses";
  // Its pointers could not be told from counts.
  if (!looks_like_address(sbrk(0))) return "the program is not position-independent";
  if (!landmarks_)
    landmarks_.emplace(simulation_.sharing.memory(), end_set_up(simulation_.ranks.self(), simulation_.ranks.size()));
  landmarks_->survey();
  find_local_things();
  // No scan can tell which LP has a descriptor.
  if (!std::ranges::includes(first_files_, open_descriptors())) return "the model keeps files open";
  if (searched_era_ != simulation_.sharing.lps_era() && simulation_.is_pointed_to())
    return "a global points into an LP";
  searched_era_ = simulation_.sharing.lps_era();
  return std::nullopt;
}

// Padding is full of stale pointers, mostly to the engine's own memory. So of the mappings that are no landmarks, only
// those count that a model can have got a pointer to. Gives the name of what only this rank has, or null.
const char* Portability::name_of_local(std::byte* word) {
  if (!looks_like_address(word)) return nullptr;
  // What is not mapped here is the memory of an LP on another rank.
  if (address_plan::covers(word) && !address_plan::is_of_set_up(word)) {
    const bool is_in_block = use_of(word) == PageUse::shared_heap &&
                             (find_range(shared_blocks_, word) || find_range(shared_blocks_, word - 1));
    return is_in_block || use_of(word) == PageUse::bequeathed ? late_block : nullptr;
  }
  if (const auto known = objects_.find(word); known != objects_.end()) return known->second;
  if (find_range(mappings_, word)) return "memory that the program has mapped or loaded";
  if (first_heap_.contains(word)) return librarys_block;
  const char* alien = use_of(word) == PageUse::engine_heap ? nullptr : landmarks_->note(word);
  return alien != Landmarks::some_mapping ? alien : is_surely_allocated(word) ? librarys_block : nullptr;
}

void Portability::find_local_things() {
  mappings_ = programs_mappings();
  for (const Module& module : loaded_modules()) {
    for (const auto& segment : module.segments) {
      if (!module.is_initial && module.role != Module::Role::system && segment.p_type == PT_LOAD)
        mappings_.push_back({module.base + segment.p_vaddr, segment.p_memsz});
    }
  }
  std::ranges::sort(mappings_, {}, &Range::start);

  std::byte* program_end = simulation_.sharing.memory().modules()[0].data().end() + 1;
  first_heap_ = {program_end,
                 static_cast<std::size_t>(std::max(static_cast<std::byte*>(sbrk(0)), program_end) - program_end)};

  objects_.clear();
  for_each_open_file([&](std::FILE* file) {
    if (file != stdin && file != stdout && file != stderr) objects_[file] = "a FILE";
  });
  shared_blocks_ = simulation_.sharing.live_blocks();
  std::ranges::sort(shared_blocks_, {}, &Range::start);
  for (const Range& block : shared_blocks_) {
    if (!address_plan::is_of_set_up(block.start)) objects_[block.start] = late_block;
  }
  if (streams_differ_) {
    for (const std::ostream* stream : ThreadStreams::of_constructors()) objects_[stream] = "a standard stream";
  }
}

// Calls found(slot, name) for each pointer to what only this rank has. In a packed struct, one may lie anywhere. Too
// many rows of numbers would look like those, so there it must point to the very start of an object.
template <class Found>
void Portability::search(Range memory, Found found) {
  memory.for_each_word([&](const std::byte* slot, std::byte* word) {
    if (const char* name = name_of_local(word)) found(slot, name);
  });
  for (std::size_t at = 0; !objects_.empty() && at + sizeof(void*) <= memory.bytes; ++at) {
    const void* word = nullptr;
    std::memcpy(static_cast<void*>(&word), memory.start + at, sizeof word);
    if (word >= objects_.begin()->first && word <= objects_.rbegin()->first && objects_.contains(word))
      found(memory.start + at, objects_[word]);
  }
}

Portability::Reason Portability::inspect(LpId id) {
  Lp& lp = simulation_.lps[id];
  std::optional<std::vector<Range>> live;
  Reason reason;
  LpImages::for_each_part(lp, [&](Range part) {
    search(part, [&](const std::byte* slot, const char* name) {
      if (!live) live = LpHeap::live_blocks(lp.body.heap, lp.extents, id);
      if (!reason && find_range(*live, slot)) reason = fmt::format("LP {} seems to point to {}", id, name);
    });
  });
  return reason;
}

Portability::Reason Portability::inspect(const Event& event) {
  Reason reason;
  const Range payload = event.payload();
  search({payload.start, event.is_anti() ? 0 : payload.bytes}, [&](const std::byte* slot, const char* name) {
    reason = fmt::format("byte {} of the payload for {} seems to point to {}, or is not initialised",
                         slot - payload.start, name_event(event.receiver, event.key.time), name);
  });
  return reason;
}

}  // namespace rubato
