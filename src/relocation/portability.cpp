#include "relocation/portability.h"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "image/saving.h"
#include "machine/address_plan.h"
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
  // No scan can tell which LP has a descriptor.
  if (!std::ranges::includes(first_files_, open_descriptors())) return "the model keeps files open";
  if (searched_era_ != simulation_.sharing.lps_era() && simulation_.is_pointed_to())
    return "a global points into an LP";
  searched_era_ = simulation_.sharing.lps_era();
  return nullptr;
}

// What is not mapped here is the memory of an LP on another rank.
bool Portability::is_ranks_own(const std::byte* word) {
  if (!looks_like_address(word)) return false;
  if (!address_plan::covers(word) || address_plan::is_of_set_up(word)) return landmarks_->note(word) != nullptr;
  return use_of(word) == PageUse::shared_heap || use_of(word) == PageUse::bequeathed;
}

const char* Portability::inspect(LpId id) {
  Lp& lp = simulation_.lps[id];
  std::optional<std::vector<Range>> live;
  bool is_tied = false;
  LpImages::for_each_part(lp, [&](Range part) {
    part.for_each_word([&](const std::byte* slot, const std::byte* word) {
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
      .for_each_word([&](const std::byte* /*slot*/, const std::byte* word) { is_tied |= is_ranks_own(word); });
  return is_tied ? "a payload points to something that only its rank has" : nullptr;
}

}  // namespace rubato
