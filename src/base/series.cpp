#include "base/series.h"

namespace rubato {

void Series::add(const Results& observed) {
  constexpr std::size_t most_for_a_plot = 512;
  if (keeps_ == Keeps::nothing || seen_++ % stride_ != 0) return;
  marks_.push_back({observed.time(), pack_results(observed)});
  if (keeps_ == Keeps::all || marks_.size() <= most_for_a_plot) return;
  for (std::size_t mark = 1; 2 * mark < marks_.size(); ++mark) marks_[mark] = std::move(marks_[2 * mark]);
  marks_.resize((marks_.size() + 1) / 2);
  stride_ *= 2;
}

Bytes Series::packed() const {
  Bytes bytes;
  if (keeps_ != Keeps::all) return bytes;
  for (const Mark& mark : marks_) pack(bytes, mark.time), pack_text(bytes, mark.figures);
  return bytes;
}

void Series::resume(std::string_view packed) {
  if (!packed.empty()) keeps_ = Keeps::all;
  for (Unpacker in(packed); !in.empty();) marks_.push_back({in.value<Time>(), Bytes(in.text())});
}

}  // namespace rubato
