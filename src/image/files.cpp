#include "image/files.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <stdio_ext.h>
#include <unistd.h>

#include <filesystem>

#include "files/file_buffers.h"
#include "files/late_file.h"
#include "machine/descriptors.h"

namespace rubato {
namespace {

namespace fs = std::filesystem;

// Calls visit(key, file) for each that is open. Files of one path and mode are counted in the order of their opening.
template <class Visit>
void for_each_named_file(Visit visit) {
  std::map<std::pair<std::string, std::string>, std::size_t> counts;
  for (const auto& [file, path, mode] : open_files::all()) visit(std::tuple(path, mode, counts[{path, mode}]++), file);
}

// The engine's own are closed on exec.
std::map<int, std::int64_t> bare_descriptors() {
  std::map<int, std::int64_t> offsets;
  for (const int descriptor : descriptors_of_ordinary_files()) {
    if (descriptor > STDERR_FILENO && fcntl(descriptor, F_GETFD) == 0)
      offsets[descriptor] = lseek(descriptor, 0, SEEK_CUR);
  }
  for_each_open_file([&](const std::FILE* file) { offsets.erase(file->_fileno); });
  return offsets;
}

std::pair<const char*, std::int64_t> input_position() { return {stdin->_IO_read_ptr, ftello(stdin)}; }

// A std::filebuf reads by the descriptor, which the flush brings to the FILE's position.
void move_to(std::FILE* file, std::int64_t offset) {
  offset < 0 ? fseeko(file, 0, SEEK_END) : fseeko(file, offset, SEEK_SET);
  std::fflush(file);
  if (!is_only_for_writing(file)) file->_offset = -1;  // unknown, as the FILE won't hear of such reads
}

}  // namespace

RunFiles::RunFiles(bool is_first_rank)
    : is_first_rank_(is_first_rank), descriptors_(bare_descriptors()), input_at_start_(input_position()) {
  for_each_named_file([&](const Key& key, std::FILE* file) {
    from_set_up_[key] = file;
    if (__fwritable(file) != 0) written_.insert(std::get<0>(key));
  });
}

// ---- Saving

// Only the first rank knows how far a file has been written.
std::vector<Handle> RunFiles::handles() const {
  std::vector<Handle> handles;
  for_each_named_file([&](const Key& key, std::FILE* file) {
    const auto& [path, mode, index] = key;
    const auto earlier = from_set_up_.find(key);
    const bool knows_offset = is_first_rank_ || !is_only_for_writing(file);
    handles.push_back({file, Handle::Kind::file, index, earlier != from_set_up_.end() && earlier->second == file,
                       knows_offset ? ftello(file) : -1, path, mode});
  });
  if (input_position() != input_at_start_) handles.push_back({stdin, Handle::Kind::file, 0, true, ftello(stdin)});
  return handles;
}

std::map<std::string, std::uint64_t> RunFiles::lengths() {
  written_.merge(open_files::take_history().written);
  std::map<std::string, std::uint64_t> lengths;
  std::error_code error;
  for (const std::string& path : written_) {
    if (is_ordinary_file(path)) lengths[path] = fs::file_size(path, error);
  }
  return lengths;
}

std::set<const void*> RunFiles::nameless() const {
  std::set<const void*> files;
  for_each_open_file([&](const std::FILE* file) { files.insert(file); });
  for (const std::FILE* standard : {stdin, stdout, stderr}) files.erase(standard);
  for (const open_files::Entry& entry : open_files::all()) files.erase(entry.file);
  return files;
}

std::optional<std::string> RunFiles::obstacle() const {
  if (input_position() != input_at_start_ && ftello(stdin) < 0)
    return "the run has read from standard input, which is no file\n  Give it a file, with <.";
  for (const auto& [descriptor, offset] : bare_descriptors()) {
    if (const auto earlier = descriptors_.find(descriptor); earlier != descriptors_.end() && earlier->second == offset)
      continue;
    return fmt::format("the run uses '{}' through a bare descriptor\n  Open it with fopen, or as a C++ stream.",
                       path_of_descriptor(descriptor));
  }
  return std::nullopt;
}

// ---- Resuming

std::FILE* RunFiles::file_for(const Handle& handle) {
  if (handle.path.empty()) return stdin;
  const Key key{handle.path, handle.mode, handle.index};
  if (const auto own = from_set_up_.find(key); own != from_set_up_.end() && handle.is_from_set_up) return own->second;
  std::FILE*& file = reopened_[key];
  if (file) return file;
  const char* mode = handle.mode.c_str();
  file = open_files::open_as_it_is(!is_first_rank_ && only_writes(mode) ? "/dev/null" : handle.path.c_str(), mode);
  if (!file)
    throw BadInput(
        fmt::format("--resume: can't open '{}' again: {}", handle.path, std::generic_category().message(errno)));
  hide_buffer(file);
  open_files::note_opened(file, handle.path.c_str(), mode);
  return file;
}

std::vector<std::string> RunFiles::go_back_to(const Manifest& saved) {
  std::fflush(nullptr);
  if (const std::optional<std::string> path = open_files::replace_stand_ins())
    throw BadInput(fmt::format("--resume: can't write '{}' again: {}", *path, std::generic_category().message(errno)));
  std::vector<std::string> shorter;
  for (const auto& [path, length] : saved.outputs) {
    written_.insert(path);
    if (!is_first_rank_) continue;
    std::error_code error;
    is_ordinary_file(path) && fs::file_size(path, error) >= length ? fs::resize_file(path, length, error)
                                                                   : shorter.push_back(path);
  }
  // The first rank's come last, as they know best.
  for (auto handles = saved.handles.rbegin(); handles != saved.handles.rend(); ++handles) {
    for (const Handle& handle : *handles) {
      const Key key{handle.path, handle.mode, handle.index};
      const bool is_open =
          handle.is_from_set_up ? handle.path.empty() || from_set_up_.contains(key) : reopened_.contains(key);
      if (handle.kind != Handle::Kind::file || !is_open) continue;
      move_to(file_for(handle), std::ranges::binary_search(shorter, handle.path) ? -1 : handle.offset);
    }
  }
  return shorter;
}

}  // namespace rubato
