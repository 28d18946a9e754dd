#include "image/manifest.h"

namespace rubato {
namespace {

void pack_item(Bytes& bytes, const std::string& text) { pack_text(bytes, text); }
void pack_item(Bytes& bytes, std::uint64_t number) { pack(bytes, number); }
void unpack_item(Unpacker& in, std::string& text) { text = in.text(); }
void unpack_item(Unpacker& in, std::uint64_t& number) { number = in.value<std::uint64_t>(); }

template <class Value>
void pack_map(Bytes& bytes, const std::map<std::string, Value>& map) {
  pack(bytes, map.size());
  for (const auto& [name, value] : map) pack_text(bytes, name), pack_item(bytes, value);
}

template <class Value>
void unpack_map(Unpacker& in, std::map<std::string, Value>& map) {
  for (auto left = in.value<std::size_t>(); left > 0; --left) unpack_item(in, map[std::string(in.text())]);
}

}  // namespace

void pack_ranges(Bytes& bytes, std::span<const Range> ranges) {
  pack(bytes, ranges.size());
  for (const Range& range : ranges) pack(bytes, range);
}

std::vector<Range> unpack_ranges(Unpacker& in) {
  std::vector<Range> ranges(in.value<std::size_t>());
  for (Range& range : ranges) range = in.value<Range>();
  return ranges;
}

void pack_handles(Bytes& bytes, std::span<const Handle> handles) {
  pack(bytes, handles.size());
  for (const Handle& handle : handles) {
    pack(bytes, handle.address), pack(bytes, handle.kind), pack(bytes, handle.index);
    pack(bytes, handle.is_from_set_up), pack(bytes, handle.offset);
    pack_text(bytes, handle.path), pack_text(bytes, handle.mode);
  }
}

std::vector<Handle> unpack_handles(Unpacker& in) {
  std::vector<Handle> handles(in.value<std::size_t>());
  for (Handle& handle : handles) {
    handle = {in.value<const void*>(),  in.value<Handle::Kind>(), in.value<std::size_t>(), in.value<bool>(),
              in.value<std::int64_t>(), std::string(in.text()),   std::string(in.text())};
  }
  return handles;
}

Bytes Manifest::packed() const {
  Bytes bytes;
  pack(bytes, figures);
  pack(bytes, flags.engine);
  pack_map(bytes, flags.model), pack_map(bytes, inputs), pack_map(bytes, outputs);
  pack_ranges(bytes, lp_pages), pack_ranges(bytes, shared_pages);
  pack_text(bytes, process_state), pack_text(bytes, series);
  for (const std::vector<Handle>& of_rank : handles) pack_handles(bytes, of_rank);
  return bytes;
}

Manifest Manifest::unpack(std::string_view bytes) {
  Unpacker in(bytes);
  Manifest manifest;
  manifest.figures = in.value<Figures>();
  manifest.flags.engine = in.value<GivenFlags::Engine>();
  unpack_map(in, manifest.flags.model), unpack_map(in, manifest.inputs), unpack_map(in, manifest.outputs);
  manifest.lp_pages = unpack_ranges(in);
  manifest.shared_pages = unpack_ranges(in);
  manifest.process_state = in.text();
  manifest.series = in.text();
  while (!in.empty()) manifest.handles.push_back(unpack_handles(in));
  return manifest;
}

}  // namespace rubato
