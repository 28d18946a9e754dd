#include "relocation/portability.h"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "execution/system_blocks.h"
#include "image/saving.h"
#include "machine/address_plan.h"
#include "machine/mappings.h"
#include "output/streams.h"
#include "relocation/lp_images.h"

namespace rubato {
namespace {

// The descriptors of ordinary files. MPI has others, which come and go.
std::set<int> open_descriptors() {
  std::set<int> all;
  std::error_code gone;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", gone)) {
    const std::string path = std::filesystem::read_symlink(entry.path(), gone);
    struct stat file {};
    if (stat(entry.path().c_str(), &file) == 0 && S_ISREG(file.st_mode) && file.st_nlink > 0 &&
        !path.starts_with("/dev/") && !path.starts_with("/proc/"))
      all.insert(std::stoi(entry.path().filename()));
  }
  return all;
}

}  // namespace

Portability::Portability(Simulation& simulation) : simulation_(simulation), first_files_(open_descriptors()) {}

const char* Portability::begin() {
  if (!simulation_.lps.is_planned()) return "the ranks could not be started at fixed addresses";
  // Its pointers could not be told from counts.
  if (!looks_like_address(sbrk(0))) return "the program is not position-independent";
  if (!landmarks_)
    landmarks_.emplace(simulation_.sharing.memory(), end_set_up(simulation_.ranks.self(), simulation_.ranks.size()));
  landmarks_->survey();
  find_what_is_within_reach();
  // No scan can tell which LP has a descriptor.
  if (!std::ranges::includes(first_files_, open_descriptors())) return "the model keeps files open";
  if (searched_era_ != simulation_.sharing.lps_era() && simulation_.is_pointed_to())
    return "a global points into an LP";
  searched_era_ = simulation_.sharing.lps_era();
  return nullptr;
}

// Padding is full of stale pointers, mostly to the engine's own memory. So of the mappings that are no landmarks, only
// those count that a model can have got a pointer to.
bool Portability::is_ranks_own(std::byte* word) {
  if (!looks_like_address(word)) return false;
  // What is not mapped here is the memory of an LP on another rank.
  if (address_plan::covers(word) && !address_plan::is_of_set_up(word))
    return use_of(word) == PageUse::shared_heap || use_of(word) == PageUse::bequeathed;
  if (find_range(within_reach_, word)) return true;
  const char* alien = use_of(word) == PageUse::engine_heap ? nullptr : landmarks_->note(word);
  return alien && (alien != Landmarks::some_mapping || is_surely_allocated(word));
}

// The program's own mappings, the libraries that it has loaded, the streams that constructors use, and the C library's
// first heap. Blocks in its other heaps are known by their headers.
void Portability::find_what_is_within_reach() {
  within_reach_ = programs_mappings();
  for (const Module& module : loaded_modules()) {
    for (const auto& segment : module.segments) {
      if (!module.is_initial && module.role != Module::Role::system && segment.p_type == PT_LOAD)
        within_reach_.push_back({module.base + segment.p_vaddr, segment.p_memsz});
    }
  }
  for (std::ostream* stream : ThreadStreams::of_constructors())
    within_reach_.push_back({reinterpret_cast<std::byte*>(stream), 1});
  auto* heap_end = static_cast<std::byte*>(sbrk(0));
  const Range program = simulation_.sharing.memory().modules()[0].data();
  if (program.end() < heap_end)
    within_reach_.push_back({program.end() + 1, static_cast<std::size_t>(heap_end - program.end())});
  std::ranges::sort(within_reach_, {}, &Range::start);
}

const char* Portability::inspect(LpId id) {
  Lp& lp = simulation_.lps[id];
  std::optional<std::vector<Range>> live;
  bool is_tied = false;
  LpImages::for_each_part(lp, [&](Range part) {
    part.for_each_word([&](const std::byte* slot, std::byte* word) {
      if (!is_ranks_own(word)) return;
      if (!live) live = LpHeap::live_blocks(lp.body.heap, lp.extents, id);
      is_tied |= find_range(*live, slot) != nullptr;
    });
  });
  return is_tied ? "an LP points to something that only its rank has" : nullptr;
}

const char* Portability::inspect(const Event& event) {
  bool is_tied = false;
  Range{event.spilled() ? event.spill : const_cast<std::byte*>(event.bytes.data()), event.is_anti() ? 0 : event.size}
      .for_each_word([&](const std::byte* /*slot*/, std::byte* word) { is_tied |= is_ranks_own(word); });
  return is_tied ? "a payload points to something that only its rank has" : nullptr;
}

}  // namespace rubato
