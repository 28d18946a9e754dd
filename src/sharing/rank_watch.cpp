#include "sharing/rank_watch.h"

#include "machine/mappings.h"

namespace rubato {
namespace {

std::uint64_t hash_of_mappings() {
  std::uint64_t hash = 0;
  for (const std::vector<Range>& kind : {programs_mappings(), programs_writable_code()}) {
    for (const Range& pages : kind)
      hash += std::hash<std::string_view>()({reinterpret_cast<const char*>(pages.start), pages.bytes});
  }
  return hash;
}

}  // namespace

Fence::Watchers RankWatch::watchers() {
  const auto before_change = [this] {
    may_change_ = true;
    if (is_event_ && !mappings_) mappings_ = hash_of_mappings();
    if (!image_ || !image_->is_current()) image_.emplace(memory_, escaped_);
  };
  return {before_change, [this](bool begins) { note_initialiser(begins); }};
}

// A static that can't be passed on is left for each rank to initialise for itself.
void RankWatch::note_initialiser(bool begins) {
  if (!may_change_) return;
  SharedImage::Changes so_far = SharedImage(*image_).changes();
  if (begins) return void(before_initialiser_ = std::move(so_far));
  if (before_initialiser_.obstacle || !so_far.obstacle) return;
  earlier_ += before_initialiser_.bytes;
  has_own_statics_ = true;
  image_.emplace(memory_, escaped_);
}

SharedImage::Changes RankWatch::changes() {
  SharedImage::Changes changes;
  if (may_change_ && !image_->is_current()) changes = image_->changes(), image_.reset();
  changes.bytes.insert(0, earlier_);
  const Deeds& deeds = Fence::current().deeds();
  if (memory_.input_offsets() != input_offsets_) changes.obstacle = "read from a file that all LPs share";
  if (deeds.library_changer)
    changes.obstacle = std::string("changed the C library's own state with ") + deeds.library_changer + "()";
  if (!is_event_) return changes;
  if (mappings_ && mappings_ != hash_of_mappings())
    changes.obstacle = "changed memory that the program has mapped itself";
  if (mappings_ && have_mappings_been_dropped())
    changes.obstacle = "may have changed one of over a thousand pieces that the program has mapped";
  if (deeds.has_opened_output && (has_own_statics_ || !changes.bytes.empty()))
    changes.obstacle = "opened a file to write, which other LPs may use too";
  if (deeds.has_looked_at_output) changes.obstacle = "looked at a file that events write";
  if ((deeds.descriptors & memory_.outputs()) != 0) changes.obstacle = "wrote directly to a file that all LPs share";
  return changes;
}

}  // namespace rubato
