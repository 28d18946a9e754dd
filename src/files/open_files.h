// files/ works on the C library's FILEs: file_buffers.h hides their buffers, and late_file.h puts off their opening.
//
// This is what the model's FILEs were opened with. Another process knows a file only by that: the first rank, or one
// that resumes the run. Open files belong to the process, so this does too. Any thread may call it.
#pragma once

#include <cstdio>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace rubato::open_files {

struct Entry {
  std::FILE* file;
  std::string path;
  std::string mode;
};

// Only under a launcher, or with fixed addresses. Otherwise the rest do nothing.
bool are_registered();

void note_opened(std::FILE* file, const char* path, const char* mode);
void note_closed(std::FILE* file);

// Oldest first.
std::vector<Entry> all();
std::optional<std::string> path_of(const void* file);
// One that is open for writing, or null.
std::FILE* writing_to(std::string_view path);

// The paths that have been opened since the last call, to read and to write.
struct History {
  std::set<std::string> read;
  std::set<std::string> written;
};
History take_history();

// A resumed program opens its files again, and must not lose what the saved run has written to them.
void spare_from_emptying(std::function<bool(const char* path)> is_spared);
// As fopen, but such a file gets a stand-in in memory, so that nothing is written to it if the resume is refused.
std::FILE* open_sparingly(const char* path, const char* mode);
// Puts the real files under those that are still open. Gives the path of one that can't be opened.
std::optional<std::string> replace_stand_ins();
// As fopen, but it never empties the file.
std::FILE* open_as_it_is(const char* path, const char* mode);

}  // namespace rubato::open_files
