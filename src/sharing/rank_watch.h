#pragma once

#include <optional>

#include "guard/fence.h"
#include "sharing/shared_image.h"

namespace rubato {

// Watches code that runs on one rank alone, for what the others must take over, and for what they can't.
class RankWatch {
 public:
  // `image` is kept from one watch to the next, as most code changes nothing. Other code than an event's has the
  // files to itself while its rank has its turn.
  RankWatch(const SharedMemory& memory, const std::vector<Range>& escaped, std::optional<SharedImage>& image,
            bool is_event)
      : memory_(memory),
        escaped_(escaped),
        input_offsets_(memory.input_offsets()),
        image_(image),
        is_event_(is_event) {}

  Fence::Watchers watchers();
  // When the code has ended.
  SharedImage::Changes changes();

 private:
  void note_initialiser(bool begins);

  const SharedMemory& memory_;
  const std::vector<Range>& escaped_;
  std::vector<off_t> input_offsets_;
  std::optional<SharedImage>& image_;
  bool is_event_;
  std::optional<std::uint64_t> mappings_;    // a hash of them, from before any change
  bool may_change_ = false;                  // and so the image is up to date
  SharedImage::Changes before_initialiser_;  // the last one
  Bytes earlier_;                            // changes from before the image
  bool has_own_statics_ = false;
};

}  // namespace rubato
