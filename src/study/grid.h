#pragma once

#include <rubato/flags.h>

#include <span>

namespace rubato {

// The points of a sweep: every combination of its flags' values. The last flag changes fastest.
class Grid {
 public:
  // Each of the `sweeps` is "flag=A,B,C", for one of those flags. Throws BadInput.
  Grid(std::span<const std::string> sweeps, const Flags& flags);

  std::size_t size() const { return size_; }
  std::vector<std::string> names() const;
  std::vector<std::string> values_at(std::size_t point) const;
  // "--rate 2 --servers 3"
  std::string describe(std::size_t point) const;

  // These give the flags their values: of one point, or each in turn. They throw BadInput.
  void set(std::size_t point) const;
  void try_all_values() const;

 private:
  struct Axis {
    Flags::Flag flag;
    std::vector<std::string> values;

    void set(const std::string& value) const;
  };

  std::vector<Axis> axes_;
  std::size_t size_ = 1;
};

}  // namespace rubato
