#include "output/writer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <ext/stdio_sync_filebuf.h>
#include <streambuf>
#include <system_error>

#include "files/file_buffers.h"
#include "files/late_file.h"
#include "files/open_files.h"
#include "guard/closed_pages.h"
#include "machine/fence_gate.h"
#include "output/muting.h"
#include "output/shared_streams.h"
#include "output/streams.h"

namespace rubato {
namespace {

// So many events' output takes a few megabytes.
constexpr std::size_t most_put_off = 16384;

std::string last_error() { return std::generic_category().message(errno != 0 ? errno : EIO); }

bool open_late(std::FILE* file, const FileToCreate& wanted) {
  const char* path = wanted.path.c_str();
  const char* mode = wanted.mode.c_str();
  open_files::note_opened(file, path, mode);
  return open_late_file(file, is_muted_for(mode) ? "/dev/null" : path, mode);
}

bool write_out(Effects::Kind kind, void* target, std::string_view text) {
  using Kind = Effects::Kind;
  auto* file = static_cast<std::FILE*>(target);
  auto* stream = static_cast<std::streambuf*>(target);
  switch (kind) {
    case Kind::write_file:
      return append(file, text);
    case Kind::write_wide: {
      std::wstring wide(text.size() / sizeof(wchar_t), 0);
      text.copy(reinterpret_cast<char*>(wide.data()), text.size());
      return append(file, wide);
    }
    case Kind::flush_file:
      return std::fflush(file) == 0;
    case Kind::close_file:
      return open_files::note_closed(file), close_file(file);
    case Kind::create_file:
      return open_late(file, FileToCreate::unpack(text));
    case Kind::keep_precision:
      return static_cast<SharedStream*>(target)->committed_precision = Unpacker(text).value<std::streamsize>(), true;
    case Kind::write_stream:
      return stream->sputn(text.data(), std::ssize(text)) == std::ssize(text);
    case Kind::flush_stream:
      return stream->pubsync() == 0;
    default:
      return true;
  }
}

// The program may have given a standard stream, or a FILE, a buffer of its own.
bool may_write_to_closed_pages() {
  if (fence_kind() != FenceKind::pages) return false;
  bool may = std::ranges::any_of(std::array{0, 1, 2}, [](int stream) {
    std::streambuf* buffer = HeldStreams::destination(stream);
    return buffer && !dynamic_cast<__gnu_cxx::stdio_sync_filebuf<char>*>(buffer);
  });
  for_each_open_file(
      [&](std::FILE* file) { may |= is_only_for_writing(file) && ClosedPages::cover(file->_IO_buf_base); });
  return may;
}

}  // namespace

std::string name_event(LpId lp, Time time) { return fmt::format("LP {} at time {}", lp, time); }

void Writer::write(const Effects& effects, LpId lp, const EventKey& key, unsigned relayed_from) {
  const auto fail = [&] {
    const std::string reason = last_error();
    throw Error(fmt::format("can't write the output of {}: {}", name_event(lp, key.time), reason));
  };
  Effects portable;
  effects.for_each([&](Effects::Kind kind, void* target, std::string_view text) {
    if (relays() && !relay_.translate(kind, target, text, portable)) return;
    if (relayed_from != 0 && !relay_.resolve(relayed_from, kind, target, text)) return errno != 0 ? fail() : void();
    using enum Effects::Kind;
    if (kind == write_file || kind == write_wide || kind == write_stream) {
      if (is_muted_) return;
      hash_.add(text);
    }
    if (kind == Effects::Kind::write_stream || target == stdout || target == stderr) {
      has_printed_.store(true, std::memory_order_relaxed);
    }
    if (!write_out(kind, target, text)) fail();
  });
  if (portable.empty()) return;
  pack(for_relay_, key);
  pack(for_relay_, lp);
  pack_text(for_relay_, portable.packed());
}

void Writer::take_relayed(unsigned rank, std::string_view bytes) {
  for (Unpacker in(bytes); !in.empty();) {
    buffers_.back().held.push_back({in.value<EventKey>(), in.value<LpId>(), Effects::unpack(in.text()), rank});
  }
}

void Writer::write_relayed(unsigned rank, std::string_view bytes) {
  take_relayed(rank, bytes);
  for (const Held& held : std::exchange(buffers_.back().held, {})) write(held.effects, held.lp, held.key, rank);
}

bool Writer::write_buffers_beside_events() {
  std::size_t held = 0;
  for (const OutputBuffer& buffer : buffers_) held += buffer.held.size();
  is_put_off_ = held > 0 && (is_put_off_ || may_write_to_closed_pages());
  if (!is_put_off_) write_buffers();
  return !is_put_off_ || held < most_put_off;
}

void Writer::write_buffers() {
  is_put_off_ = false;
  merged_.clear();
  for (const OutputBuffer& buffer : buffers_) {
    for (const Held& held : buffer.held) merged_.push_back(&held);
  }
  if (merged_.empty()) return;
  std::stable_sort(merged_.begin(), merged_.end(), [](const Held* a, const Held* b) { return a->key < b->key; });
  for (const Held* held : merged_) write(held->effects, held->lp, held->key, held->relayed_from);
  for (OutputBuffer& buffer : buffers_) buffer.held.clear();
}

void Writer::flush() {
  errno = 0;
  if (std::fflush(nullptr) != 0 || std::ferror(stdout)) throw Error("can't write the output: " + last_error());
}

}  // namespace rubato
