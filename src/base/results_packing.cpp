#include "base/results_packing.h"

#include "base/results_access.h"

namespace rubato {

struct SketchPacking {
  static void pack_into(Bytes& bytes, const QuantileSketch& sketch) {
    pack(bytes, sketch.count_), pack(bytes, sketch.minimum_), pack(bytes, sketch.maximum_);
    pack(bytes, sketch.joinings_), pack_all<std::uint64_t>(bytes, sketch.buckets_);
  }
  static QuantileSketch unpack(Unpacker& in) {
    QuantileSketch sketch;
    sketch.count_ = in.value<std::uint64_t>();
    sketch.minimum_ = in.value<double>();
    sketch.maximum_ = in.value<double>();
    sketch.joinings_ = in.value<std::uint8_t>();
    sketch.buckets_ = in.all<std::uint64_t>();
    return sketch;
  }
};

namespace {

// The first four are in the order of Results::Value.
enum class FigureKind : std::size_t { counter, sum, mean, histogram, minimum, maximum, sketch, rows };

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
  for (const auto& [name, statistic] : results.order_statistics()) {
    pack_text(bytes, name);
    if (const auto* extreme = std::get_if<Results::Extreme>(&statistic)) {
      pack(bytes, extreme->is_maximum ? FigureKind::maximum : FigureKind::minimum), pack(bytes, extreme->value);
    } else {
      pack(bytes, FigureKind::sketch), SketchPacking::pack_into(bytes, std::get<QuantileSketch>(statistic));
    }
  }
  if (const std::string& rows = ResultsAccess::rows(results); !rows.empty())
    pack_text(bytes, ""), pack(bytes, FigureKind::rows), pack_text(bytes, rows);
  return bytes;
}

Results unpack_results(std::string_view bytes, Time time) {
  Results results(time);
  for (Unpacker in(bytes); !in.empty();) {
    const std::string_view name = in.text();
    const auto kind = in.value<FigureKind>();
    if (kind == FigureKind::counter) results.count(name, in.value<std::uint64_t>());
    if (kind == FigureKind::sum) results.sum(name, in.value<double>());
    if (kind == FigureKind::mean) results.add(name, in.value<Mean>());
    if (kind == FigureKind::histogram) results.add(name, unpack_histogram(in));
    if (kind == FigureKind::minimum) results.minimum(name, in.value<double>());
    if (kind == FigureKind::maximum) results.maximum(name, in.value<double>());
    if (kind == FigureKind::sketch) results.add(name, SketchPacking::unpack(in));
    if (kind == FigureKind::rows) ResultsAccess::set_rows(results, in.text());
  }
  return results;
}

}  // namespace rubato
