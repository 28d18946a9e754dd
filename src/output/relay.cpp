#include "output/relay.h"

#include <stdio_ext.h>

#include <algorithm>
#include <cerrno>
#include <optional>

#include "files/file_buffers.h"
#include "files/open_files.h"
#include "output/streams.h"

namespace rubato {
namespace {

using Kind = Effects::Kind;

constexpr std::size_t standard_targets = 6;

// It is written like the model's own, but no memory of this rank's points to it.
std::FILE* open_for_another_rank(const char* path, const char* mode) {
  std::FILE* file = std::fopen(path, mode);
  open_files::note_opened(file, path, mode);
  open_files::note_closed(file);
  return file;
}

}  // namespace

Relay::Relay() {
  for_each_open_file([&](std::FILE* file) {
    if (file != stdout && file != stderr && __fwritable(file) && is_plain_file(file)) nameless_.push_back(file);
  });
  std::erase_if(nameless_, [](void* file) { return open_files::path_of(file).has_value(); });
  std::ranges::reverse(nameless_);  // the oldest first, as MPI may have opened others since
}

// A null FILE is what fflush takes for all.
void* Relay::target_numbered(std::size_t number) const {
  if (number >= standard_targets) return nameless_.at(number - standard_targets);
  return number < 3 ? std::array<void*, 3>{nullptr, stdout, stderr}[number] : HeldStreams::destination(number - 3);
}

bool Relay::translate(Kind kind, void* target, std::string_view text, Effects& portable) {
  if (kind == Kind::keep_precision) return true;
  if (kind == Kind::create_file) {
    named_.insert(target);
    portable.add(kind, target, text);
    const auto [path, mode] = FileToCreate::unpack(text);
    open_files::note_opened(static_cast<std::FILE*>(target), path.c_str(), mode.c_str());
    return false;
  }
  for (std::size_t number = 0; number < standard_targets + nameless_.size(); ++number) {
    if (target_numbered(number) == target) return portable.add(kind, reinterpret_cast<void*>(number), text), false;
  }
  if (!named_.contains(target)) {
    const std::optional<std::string> path = open_files::path_of(target);
    if (!path) return true;  // one that an LP has made for itself
    named_.insert(target);
    portable.add(Kind::name_file, target, *path);
  }
  portable.add(kind, target, text);
  return kind == Kind::close_file && named_.erase(target) > 0;
}

bool Relay::resolve(unsigned rank, Kind& kind, void*& target, std::string_view text) {
  errno = 0;
  if (const auto number = reinterpret_cast<std::uintptr_t>(target); number < standard_targets + nameless_.size()) {
    target = target_numbered(number);
    return true;
  }
  if (kind == Kind::create_file || kind == Kind::name_file) {
    const auto [path, mode] =
        kind == Kind::name_file ? FileToCreate{std::string(text), "a"} : FileToCreate::unpack(text);
    std::FILE* own = kind == Kind::name_file ? open_files::writing_to(text) : nullptr;
    std::FILE* file = own ? own : open_for_another_rank(path.c_str(), mode.c_str());
    open_[{rank, target}] = {file, own != nullptr};
    if (file) errno = 0;
    return false;
  }
  const Open open = open_.at({rank, target});
  if (kind == Kind::close_file) open_.erase({rank, target});
  if (kind == Kind::close_file && open.is_borrowed) kind = Kind::flush_file;
  target = open.file;
  return true;
}

}  // namespace rubato
