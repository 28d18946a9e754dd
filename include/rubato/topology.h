#pragma once

#include <rubato/random.h>
#include <rubato/types.h>

#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace rubato {

/// North is the row above. Squares and tori use the first four; hexagons east, west and the last four.
enum class Direction { east, west, north, south, north_east, south_west, north_west, south_east };

/// Who neighbours whom. Build one before the run and share it through the model's parameters.
/// If it has one place for each LP, the engine takes it as a first guess at who will talk to whom.
/// Grids are numbered row by row. A shape that makes no sense throws BadInput.
class Topology {
 public:
  Topology() = default;
  Topology(const Topology& other) : Topology() { *this = other; }
  Topology(Topology&& other) noexcept : Topology() { *this = std::move(other); }
  Topology& operator=(const Topology& other);
  Topology& operator=(Topology&& other) noexcept;
  ~Topology() {
    if (is_listed_) unlist();
  }

  /// East is the next LP and west the one before.
  static Topology ring(LpId size);
  static Topology square(LpId columns, LpId rows);
  static Topology torus(LpId columns, LpId rows);
  /// Odd rows are shifted half a cell to the east.
  static Topology hexagon(LpId columns, LpId rows);
  /// The nearest thing to a square that holds exactly `size` hexagons: the last row may be short.
  static Topology hexagon(LpId size);
  /// Each edge joins its two LPs both ways, unless `directed`.
  static Topology graph(LpId size, std::span<const std::pair<LpId, LpId>> edges, bool directed = false);

  LpId size() const { return size_; }
  /// In ascending order, each once. An LP is never its own neighbour.
  std::span<const LpId> neighbours(LpId lp) const;
  /// Nothing at an edge, or where the shape has no such direction.
  std::optional<LpId> neighbour(LpId lp, Direction direction) const;
  /// Each neighbour is equally likely. An LP that has none gets itself.
  LpId random_neighbour(LpId lp, Random& random) const;

 private:
  enum class Shape { ring, square, torus, hexagon, graph };

  static Topology grid(Shape shape, std::uint64_t columns, std::uint64_t size);
  void close_list(LpId lp, std::span<LpId> list);
  void enlist();
  void unlist();

  Shape shape_ = Shape::graph;
  LpId size_ = 0;
  LpId columns_ = 1;
  std::vector<std::size_t> starts_{0};
  std::vector<LpId> neighbours_;
  bool is_listed_ = false;  // the engine knows of it, and may place LPs by it
};

}  // namespace rubato
