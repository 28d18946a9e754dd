#pragma once

#include <vector>

#include "output/writer.h"

namespace rubato {

// Lets all workers help to put their output in order. Each takes a stretch of the event order, and leaves its text in
// its own buffer as if one event had printed it all. The Writer then has only a few long texts to pass on.
//
// All workers take each step before any takes the next.
class OutputMerge {
 public:
  OutputMerge(Writer& writer, unsigned workers) : writer_(writer), merged_(workers) {}

  std::size_t held() const;

  void sort(unsigned self);
  void merge(unsigned self);
  void replace(unsigned self);

 private:
  EventKey start_of(unsigned worker) const;

  Writer& writer_;
  std::vector<std::vector<Held>> merged_;  // by worker
};

}  // namespace rubato
