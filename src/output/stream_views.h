#pragma once

#include <memory>
#include <vector>

#include "guard/fence.h"
#include "output/effects.h"
#include "output/holding_buffer.h"
#include "output/shared_streams.h"

namespace rubato {

// One running event's views of shared streams. See shared_streams.h.
class StreamViews {
 public:
  // A view has this until the event sets one, if the true precision depends on which event ran last.
  static constexpr std::streamsize unknown_precision = -0x7e57;

  std::ostream& of(SharedStream& shared);
  // The event has ended. A format that it has left changed is a change to shared memory.
  std::optional<Breach> close(Effects& effects);

 private:
  struct View {
    SharedStream* shared = nullptr;
    HoldingBuffer buffer;
    std::ostream stream{nullptr};
  };

  std::vector<std::unique_ptr<View>> views_;
  std::size_t open_ = 0;
};

}  // namespace rubato
