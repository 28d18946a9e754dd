#include "files/file_buffers.h"

#include <stdio_ext.h>

#include <algorithm>
#include <atomic>
#include <cwchar>

extern "C" {
decltype(fwrite) __real_fwrite;
decltype(fflush) __real_fflush;
void _IO_list_lock();
void _IO_list_unlock();
std::FILE* _IO_iter_begin();
}

namespace rubato {
namespace {

// Of `_flags`.
constexpr int unbuffered = 0x2;
constexpr int line_buffered = 0x200;
constexpr int is_putting = 0x800;
constexpr int has_descriptor = 0x2000;
constexpr int cookies_descriptor = -2;
// Ours, among the unused bits of `_flags2`.
constexpr int hidden = 1 << 24;

class FileLock {
 public:
  explicit FileLock(std::FILE* file) : file_(file) { flockfile(file); }
  ~FileLock() { funlockfile(file_); }
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;

 private:
  std::FILE* file_;
};

// A truly unbuffered FILE has a buffer of one byte.
bool is_truly_unbuffered(const std::FILE* file) { return file->_IO_buf_end - file->_IO_buf_base == 1; }

// Events on other threads read the flags without the lock, for a bit that never changes.
std::atomic_ref<int> flags_of(const std::FILE* file) { return std::atomic_ref(const_cast<int&>(file->_flags)); }
void set_flags(std::FILE* file, int flags) { flags_of(file).store(flags, std::memory_order_relaxed); }

void look_unbuffered(std::FILE* file) {
  set_flags(file, file->_flags | unbuffered);
  file->_IO_write_end = file->_IO_write_base;
}

}  // namespace

bool is_plain_file(const std::FILE* file) {
  return (flags_of(file).load(std::memory_order_relaxed) & has_descriptor) != 0 && file->_fileno != cookies_descriptor;
}
bool is_only_for_writing(const std::FILE* file) {
  return is_plain_file(file) && __freadable(const_cast<std::FILE*>(file)) == 0;
}
bool has_hidden_buffer(const std::FILE* file) { return (file->_flags2 & hidden) != 0 && !is_truly_unbuffered(file); }

void hide_buffer(std::FILE* file) {
  if (!is_only_for_writing(file)) return;
  const FileLock lock(file);
  if ((file->_flags & unbuffered) != 0 || file->_mode > 0) return;
  file->_flags2 |= hidden;
  look_unbuffered(file);
}

void show_buffer(std::FILE* file) {
  if ((file->_flags2 & hidden) == 0) return;
  const FileLock lock(file);
  if (has_hidden_buffer(file)) set_flags(file, file->_flags & ~unbuffered);
  file->_flags2 &= ~hidden;
}

bool append(std::FILE* file, std::string_view text) {
  const FileLock lock(file);
  if (file->_mode > 0) return true;
  if (!has_hidden_buffer(file)) return __real_fwrite(text.data(), 1, text.size(), file) == text.size();
  if ((file->_flags & is_putting) == 0) {  // the library makes the buffer
    set_flags(file, file->_flags & ~unbuffered);
    file->_mode = -1;
    if (__overflow(file, EOF) == EOF) return false;
  }
  look_unbuffered(file);
  const bool ends_line = (file->_flags & line_buffered) != 0 && text.find('\n') != std::string_view::npos;
  while (!text.empty()) {
    if (file->_IO_write_ptr == file->_IO_buf_end && __real_fflush(file) != 0) return false;
    const std::size_t copied =
        text.copy(file->_IO_write_ptr, static_cast<std::size_t>(file->_IO_buf_end - file->_IO_write_ptr));
    file->_IO_write_ptr += copied;
    text.remove_prefix(copied);
  }
  return !ends_line || __real_fflush(file) == 0;
}

bool append(std::FILE* file, std::wstring_view text) {
  if (file->_mode < 0) return true;
  show_buffer(file);
  return std::ranges::all_of(text, [&](wchar_t letter) { return std::fputwc(letter, file) != WEOF; });
}

void for_each_open_file(const std::function<void(std::FILE*)>& visit) {
  _IO_list_lock();
  for (std::FILE* file = _IO_iter_begin(); file; file = file->_chain) visit(file);
  _IO_list_unlock();
}

}  // namespace rubato
