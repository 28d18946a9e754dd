// putc_unlocked, std::print and {fmt} write straight into a FILE's buffer if they see room there, and so pass every
// hook. While a run lasts, each FILE that is open only for writing therefore looks unbuffered, and the engine fills its
// buffer by hand. This rests on glibc's FILE, whose fields are part of its ABI for just those callers.
#pragma once

#include <cstdio>
#include <functional>
#include <string_view>

namespace rubato {

void hide_buffer(std::FILE* file);
void show_buffer(std::FILE* file);
bool has_hidden_buffer(const std::FILE* file);

// Like fwrite and fputws, for any FILE. Text of the wrong width for it is dropped, as those do, and is no failure.
bool append(std::FILE* file, std::string_view text);
bool append(std::FILE* file, std::wstring_view text);

// Not one that leads to memory, or to functions of the program's.
bool is_plain_file(const std::FILE* file);
// And plain.
bool is_only_for_writing(const std::FILE* file);
// `visit` must not open or close any.
void for_each_open_file(const std::function<void(std::FILE*)>& visit);

}  // namespace rubato
