#include "base/results_packing.h"

namespace rubato {
namespace {

template <class Figure>
void pack_figure(Bytes& bytes, const Figure& figure) {
  pack(bytes, figure);
}

void pack_figure(Bytes& bytes, const Histogram& histogram) {
  pack(bytes, std::array{histogram.low(), histogram.high()});
  pack(bytes, std::array<std::uint64_t, 3>{histogram.below(), histogram.above(), histogram.bins().size()});
  for (const std::uint64_t count : histogram.bins()) pack(bytes, count);
}

Histogram unpack_histogram(Unpacker& in) {
  const auto [low, high] = in.value<std::array<double, 2>>();
  const auto [below, above, size] = in.value<std::array<std::uint64_t, 3>>();
  std::vector<std::uint64_t> bins(size);
  for (std::uint64_t& count : bins) count = in.value<std::uint64_t>();
  return {low, high, std::move(bins), below, above};
}

}  // namespace

Bytes pack_results(const Results& results) {
  Bytes bytes;
  for (const auto& [name, value] : results.values()) {
    pack_text(bytes, name);
    pack(bytes, value.index());
    std::visit([&](const auto& figure) { pack_figure(bytes, figure); }, value);
  }
  return bytes;
}

Results unpack_results(std::string_view bytes, Time time) {
  Results results(time);
  for (Unpacker in(bytes); !in.empty();) {
    const std::string_view name = in.text();
    const auto kind = in.value<std::size_t>();
    if (kind == 0) results.count(name, in.value<std::uint64_t>());
    if (kind == 1) results.sum(name, in.value<double>());
    if (kind == 2) results.add(name, in.value<Mean>());
    if (kind == 3) results.add(name, unpack_histogram(in));
  }
  return results;
}

}  // namespace rubato
