#pragma once

#include "base/results_packing.h"

namespace rubato {

// What the LPs' observe() gave at each mark.
class Series {
 public:
  // Enough for a plot is from 256 to 512 marks, evenly spread.
  enum class Keeps { nothing, enough_for_a_plot, all };

  explicit Series(Keeps keeps = Keeps::nothing) : keeps_(keeps) {}

  void add(const Results& observed);
  std::size_t size() const { return marks_.size(); }
  Results operator[](std::size_t mark) const { return unpack_results(marks_[mark].figures, marks_[mark].time); }

  // Empty, unless it keeps all.
  Bytes packed() const;
  // Goes on from those marks, and so keeps all if there are any.
  void resume(std::string_view packed);

 private:
  struct Mark {
    Time time;
    Bytes figures;
  };

  Keeps keeps_;
  std::vector<Mark> marks_;
  std::uint64_t seen_ = 0;
  std::uint64_t stride_ = 1;
};

}  // namespace rubato
