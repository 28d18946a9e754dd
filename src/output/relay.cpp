#include "output/relay.h"

#include <algorithm>
#include <cerrno>
#include <mutex>
#include <optional>

#include "base/zone.h"
#include "machine/launch.h"
#include "memory/process_heap.h"
#include "output/streams.h"

namespace rubato {
namespace {

using Kind = Effects::Kind;

// Open files belong to the process, so this does too. It is kept only under a launcher.
struct Paths {
  std::mutex mutex;
  std::map<std::FILE*, std::string> of;
};

Paths* paths() {
  static Paths* const kept = how_launched().is_rank() ? (EngineAllocations(), new Paths) : nullptr;
  return kept;
}

std::optional<std::string> path_of(void* file) {
  if (!paths()) return std::nullopt;
  const std::lock_guard lock(paths()->mutex);
  const auto found = paths()->of.find(static_cast<std::FILE*>(file));
  return found == paths()->of.end() ? std::nullopt : std::optional(found->second);
}

std::FILE* file_at(std::string_view path) {
  const std::lock_guard lock(paths()->mutex);
  const auto found = std::ranges::find_if(paths()->of, [&](const auto& entry) { return entry.second == path; });
  return found == paths()->of.end() ? nullptr : found->first;
}

// A null FILE is what fflush takes for all.
std::array<void*, 6> standard_targets() {
  return {
      nullptr, stdout, stderr, HeldStreams::destination(0), HeldStreams::destination(1), HeldStreams::destination(2)};
}

std::FILE* open_unnoted(const char* path, const char* mode) {
  std::FILE* file = std::fopen(path, mode);
  Relay::note_closed(file);
  return file;
}

}  // namespace

bool Relay::is_needed() { return paths() != nullptr; }

void Relay::note_opened(std::FILE* file, const char* path) {
  if (!file || !paths()) return;
  const ZoneScope engine(Zone::engine);
  const EngineAllocations allocations;
  const std::lock_guard lock(paths()->mutex);
  paths()->of[file] = path;
}

void Relay::note_closed(std::FILE* file) {
  if (!paths()) return;
  const ZoneScope engine(Zone::engine);
  const EngineAllocations allocations;
  const std::lock_guard lock(paths()->mutex);
  paths()->of.erase(file);
}

bool Relay::translate(Kind kind, void* target, std::string_view text, Effects& portable) {
  if (kind == Kind::keep_precision) return true;
  if (kind == Kind::create_file) {
    named_.insert(target);
    portable.add(kind, target, text);
    return false;
  }
  const auto standard = standard_targets();
  if (const auto* found = std::ranges::find(standard, target); found != standard.end()) {
    portable.add(kind, reinterpret_cast<void*>(found - standard.begin()), text);
    return false;
  }
  if (!named_.contains(target)) {
    const std::optional<std::string> path = path_of(target);
    if (!path) return true;  // a pipe, say
    named_.insert(target);
    portable.add(Kind::name_file, target, *path);
  }
  portable.add(kind, target, text);
  return kind == Kind::close_file && named_.erase(target) > 0;
}

bool Relay::resolve(unsigned rank, Kind& kind, void*& target, std::string_view text) {
  errno = 0;
  if (const auto number = reinterpret_cast<std::uintptr_t>(target); number < standard_targets().size()) {
    target = standard_targets()[number];
    return true;
  }
  if (kind == Kind::create_file || kind == Kind::name_file) {
    const std::string words(text);
    std::FILE* own = kind == Kind::name_file ? file_at(text) : nullptr;
    std::FILE* file = own                       ? own
                      : kind == Kind::name_file ? open_unnoted(words.c_str(), "a")
                                                : open_unnoted(&words[words.find('\0') + 1], words.c_str());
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
