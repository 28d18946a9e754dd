// A file that an event opens for writing gets its FILE at once, and its descriptor when that event commits. Nothing is
// created or truncated until then.
#pragma once

#include <cstdio>

namespace rubato {

inline bool only_writes(const char* mode) { return mode[0] != 'r' && !__builtin_strchr(mode, '+'); }

// Null if the file might not open.
std::FILE* prepare_late_file(const char* path, const char* mode);
// These two say whether they succeeded. The second takes any FILE.
bool open_late_file(std::FILE* file, const char* path, const char* mode);
bool close_file(std::FILE* file);

}  // namespace rubato
