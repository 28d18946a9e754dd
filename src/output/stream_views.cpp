#include "output/stream_views.h"

#include "base/packing.h"
#include "base/zone.h"

namespace rubato {

std::ostream& StreamViews::of(SharedStream& shared) {
  for (const auto& view : std::span(views_).first(open_)) {
    if (view->shared == &shared) return view->stream;
  }
  // A locale counts its copies, perhaps in closed pages. Those must stay closed, so that is tried as the model's deed.
  if (fence_kind() == FenceKind::pages)
    (ZoneScope(Zone::shared), static_cast<void>(std::array{std::locale(), shared.format->getloc()}));
  const ZoneScope engine(Zone::engine);
  if (open_ == views_.size()) views_.push_back(std::make_unique<View>());
  View& view = *views_[open_++];
  const std::ios& format = *shared.format;
  std::ostream& stream = view.stream;
  view.shared = &shared;
  view.buffer.file = shared.file;
  stream.exceptions(std::ios::goodbit);
  stream.rdbuf(nullptr);
  if (const FenceGap gap; stream.getloc() != format.getloc()) stream.imbue(format.getloc());
  stream.rdbuf(shared.file ? &view.buffer : format.rdbuf());
  stream.clear(format.rdstate());
  if (format.good()) stream.exceptions(format.exceptions());
  stream.tie(format.tie());
  stream.flags(format.flags());
  stream.width(format.width());
  stream.fill(format.fill());
  stream.precision(shared.precision_varies ? unknown_precision : format.precision());
  return stream;
}

std::optional<Breach> StreamViews::close(Effects& effects) {
  std::optional<Breach> breach;
  for (const auto& view : std::span(views_).first(std::exchange(open_, 0))) {
    const std::ios& format = *view->shared->format;
    const std::ostream& stream = view->stream;
    const FenceGap gap;
    const bool is_as_found = stream.flags() == format.flags() && stream.width() == format.width() &&
                             stream.fill() == format.fill() && stream.rdstate() == format.rdstate() &&
                             stream.exceptions() == format.exceptions() && stream.tie() == format.tie() &&
                             stream.rdbuf() == (view->buffer.file ? &view->buffer : format.rdbuf()) &&
                             stream.getloc() == format.getloc() &&
                             (view->shared->precision_varies || stream.precision() == format.precision());
    if (!is_as_found) breach = Breach{.kind = Breach::Kind::format, .address = view->shared->stream};
    if (!view->shared->precision_varies || stream.precision() == unknown_precision) continue;
    Bytes precision;
    pack(precision, stream.precision());
    effects.add(Effects::Kind::keep_precision, view->shared, precision);
  }
  return breach;
}

}  // namespace rubato
