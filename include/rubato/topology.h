#pragma once

#include <rubato/random.h>
#include <rubato/types.h>

#include <optional>
#include <span>
#include <string>
#include <string_view>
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
  /// With a weight for each edge. Of several edges between two LPs, the first counts.
  static Topology weighted_graph(LpId size, std::span<const std::pair<LpId, LpId>> edges,
                                 std::span<const double> weights, bool directed = false);

  struct Reading {
    bool directed = false;
    std::optional<bool> header{};  ///< Whether the first row names the columns; by default that is guessed.
    std::string weight{};          ///< The name of the weights' column, if it is no usual one.
    bool names = false;            ///< Nodes are names, even if most look like numbers.
  };
  /// From an edge list: CSV, TSV, SNAP's or Matrix Market, gzipped or not. Each node becomes an LP: numbered ones in
  /// ascending order, and named ones as they first appear. A mistake throws BadInput, with the line and the word.
  static Topology read(const std::string& path);
  static Topology read(const std::string& path, const Reading& reading);

  LpId size() const { return size_; }
  /// In ascending order, each once. An LP is never its own neighbour.
  std::span<const LpId> neighbours(LpId lp) const;
  /// Of the edges to those. They are 1 if none were given.
  std::span<const double> weights(LpId lp) const;
  /// Nothing at an edge, or where the shape has no such direction.
  std::optional<LpId> neighbour(LpId lp, Direction direction) const;
  /// Each neighbour is equally likely. An LP that has none gets itself.
  LpId random_neighbour(LpId lp, Random& random) const;

  /// What the file calls an LP, and the reverse. Without a file, that is its id.
  std::string name(LpId lp) const;
  std::optional<LpId> find(std::string_view name) const;

 private:
  enum class Shape { ring, square, torus, hexagon, graph };

  struct Labels {
    std::vector<std::uint64_t> numbers;
    std::vector<std::string> names;
    std::vector<LpId> by_name;
  };

  static Topology grid(Shape shape, std::uint64_t columns, std::uint64_t size);
  void close_list(LpId lp, std::span<LpId> list);
  void check(LpId lp) const;
  void enlist();
  void unlist();

  Shape shape_ = Shape::graph;
  LpId size_ = 0;
  LpId columns_ = 1;
  std::vector<std::size_t> starts_{0};
  std::vector<LpId> neighbours_;
  std::vector<double> weights_;  // or else as many ones as any LP has neighbours
  bool has_weights_ = false;
  Labels labels_;
  bool is_listed_ = false;  // the engine knows of it, and may place LPs by it
};

}  // namespace rubato
