#include "files/open_files.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>

#include "base/zone.h"
#include "machine/launch.h"
#include "machine/restart.h"
#include "memory/process_heap.h"

extern "C" decltype(fopen) __real_fopen;
extern "C" decltype(fclose) __real_fclose;

namespace rubato::open_files {
namespace {

struct Register {
  std::mutex mutex;
  std::uint64_t opened = 0;
  std::map<const void*, std::pair<std::uint64_t, Entry>> open;  // with its place in the order of opening
  History history;
  std::function<bool(const char*)> is_spared;
  std::set<const void*> stand_ins;
};

Register* the_register() {
  static Register* const kept =
      how_launched().is_rank() || has_fixed_addresses() ? (EngineAllocations(), new Register) : nullptr;
  return kept;
}

// Calls use(register), if there is one, with the engine's allocator.
template <class Use>
auto with_register(Use use) {
  if (!the_register()) return decltype(use(*the_register()))();
  const ZoneScope engine(Zone::engine);
  const EngineAllocations allocations;
  const std::lock_guard lock(the_register()->mutex);
  return use(*the_register());
}

bool writes(std::string_view mode) { return mode[0] != 'r' || mode.find('+') != std::string_view::npos; }

}  // namespace

bool are_registered() { return the_register() != nullptr; }

void note_opened(std::FILE* file, const char* path, const char* mode) {
  if (!file) return;
  with_register([&](Register& files) {
    files.open[file] = {files.opened++, {file, path, mode}};
    if (has_fixed_addresses()) (writes(mode) ? files.history.written : files.history.read).insert(path);
  });
}

void note_closed(std::FILE* file) {
  with_register([&](Register& files) { files.open.erase(file), files.stand_ins.erase(file); });
}

std::vector<Entry> all() {
  return with_register([](Register& files) {
    std::map<std::uint64_t, const Entry*> in_order;
    for (const auto& [file, numbered] : files.open) in_order[numbered.first] = &numbered.second;
    std::vector<Entry> entries;
    entries.reserve(in_order.size());
    for (const auto& [number, entry] : in_order) entries.push_back(*entry);
    return entries;
  });
}

std::optional<std::string> path_of(const void* file) {
  return with_register([&](Register& files) {
    const auto found = files.open.find(file);
    return found == files.open.end() ? std::nullopt : std::optional(found->second.second.path);
  });
}

std::FILE* writing_to(std::string_view path) {
  return with_register([&](Register& files) -> std::FILE* {
    for (const auto& [file, numbered] : files.open) {
      if (numbered.second.path == path && writes(numbered.second.mode)) return numbered.second.file;
    }
    return nullptr;
  });
}

History take_history() {
  return with_register([](Register& files) { return std::exchange(files.history, {}); });
}

void spare_from_emptying(std::function<bool(const char* path)> is_spared) {
  with_register([&](Register& files) { files.is_spared = std::move(is_spared); });
}

std::FILE* open_sparingly(const char* path, const char* mode) {
  const bool is_spared = with_register([&](Register& files) { return files.is_spared && files.is_spared(path); });
  if (!is_spared) return __real_fopen(path, mode);
  struct stat status {};
  const bool reads_what_is_there = mode[0] == 'r' || (mode[0] == 'a' && std::strchr(mode, '+'));
  if (reads_what_is_there || stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return open_as_it_is(path, mode);
  std::FILE* file = fdopen(memfd_create("rubato-stand-in", MFD_CLOEXEC), mode);
  if (file) with_register([&](Register& files) { files.stand_ins.insert(file); });
  return file;
}

std::optional<std::string> replace_stand_ins() {
  for (const Entry& entry : all()) {
    if (with_register([&](Register& files) { return files.stand_ins.erase(entry.file); }) == 0) continue;
    std::FILE* real = open_as_it_is(entry.path.c_str(), entry.mode.c_str());
    if (!real) return entry.path;
    dup2(fileno(real), fileno(entry.file));
    __real_fclose(real);
  }
  return std::nullopt;
}

std::FILE* open_as_it_is(const char* path, const char* mode) {
  if (mode[0] != 'w') return __real_fopen(path, mode);
  const int flags = (std::strchr(mode, '+') ? O_RDWR : O_WRONLY) | (std::strchr(mode, 'e') ? O_CLOEXEC : 0);
  const int descriptor = open(path, flags | O_CREAT, 0666);
  return descriptor < 0 ? nullptr : fdopen(descriptor, mode);
}

}  // namespace rubato::open_files
