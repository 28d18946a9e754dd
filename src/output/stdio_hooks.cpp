// C's output functions, as model code sees them. The linker's --wrap sends them here.
#include <array>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "files/file_buffers.h"
#include "files/open_files.h"
#include "machine/pages.h"
#include "memory/process_heap.h"
#include "output/effect_log.h"
#include "output/hooks.h"
#include "output/muting.h"
#include "state/access_checks.h"
#include "state/twins.h"

extern "C" {
decltype(fwrite) __real_fwrite;
decltype(fputc) __real_fputc;
decltype(vfprintf) __real_vfprintf;
decltype(vasprintf) __real_vasprintf;
decltype(fflush) __real_fflush;
decltype(fopen) __real_fopen;
decltype(fclose) __real_fclose;
decltype(fmemopen) __real_fmemopen;
decltype(open_memstream) __real_open_memstream;
decltype(perror) __real_perror;
decltype(puts) __real_puts;
decltype(getdelim) __real_getdelim;
}

namespace rubato {
namespace {

bool put(std::FILE* file, std::string_view text) {
  EffectLog* log = EffectLog::holder();
  if (!log) return append(file, text);
  log->hold(Effects::Kind::write_file, file, text);
  return true;
}

// Gives the formatted text to `use`, and its length to the caller.
template <class Use>
int format_text(const char* format, va_list arguments, Use use) {
  Guard::current().check_stack();
  const EngineCall call(Preemption::current());
  track_format(format, arguments);
  std::array<char, 512> brief;
  va_list again;
  va_copy(again, arguments);
  const int length = std::vsnprintf(brief.data(), brief.size(), format, arguments);
  const auto bytes = static_cast<std::size_t>(length);
  if (length >= 0 && bytes < brief.size()) {
    use(std::string_view(brief.data(), bytes));
  } else if (length >= 0) {
    Preemption::current().grow(bytes);
    auto* text = static_cast<char*>(std::malloc(bytes + 1));
    if (!text) run_out_of_memory(bytes);
    Guard::current().hold({text, std::free, Zone::sheltered});
    std::vsnprintf(text, bytes + 1, format, again);
    use(std::string_view(text, bytes));
    Guard::current().let_go(text, Zone::sheltered);
    std::free(text);
  }
  va_end(again);
  return length;
}

int print(std::FILE* file, const char* format, va_list arguments) {
  if (EffectLog::holder()) return format_text(format, arguments, [&](std::string_view text) { put(file, text); });
  if (!has_hidden_buffer(file)) return __real_vfprintf(file, format, arguments);
  char* text = nullptr;  // another thread of the program prints during a run
  const int length = __real_vasprintf(&text, format, arguments);
  const bool is_written = length >= 0 && append(file, {text, static_cast<std::size_t>(length)});
  if (length >= 0) std::free(text);
  return is_written ? length : -1;
}

// For what can't wait for the commit.
void come_to_order_for(const char* function) {
  const EffectLog* log = EffectLog::holder();
  if (log && !log->is_final()) Fence::current().stop({.kind = Breach::Kind::call, .name = function});
}

int print_new(char** result, const char* format, va_list arguments) {
  va_list again;
  va_copy(again, arguments);
  const int length = is_running_model() ? format_text(format, arguments, [](std::string_view /*text*/) {})
                                        : std::vsnprintf(nullptr, 0, format, arguments);
  *result = length >= 0 ? static_cast<char*>(std::malloc(length + 1U)) : nullptr;
  if (*result) std::vsnprintf(*result, length + 1U, format, again);
  va_end(again);
  return *result ? length : -1;
}

}  // namespace

extern "C" {

int __wrap_printf(const char* format, ...) { RUBATO_WITH_ARGUMENTS(print(stdout, format, arguments)); }
int __wrap_fprintf(std::FILE* file, const char* format, ...) { RUBATO_WITH_ARGUMENTS(print(file, format, arguments)); }
int __wrap_asprintf(char** text, const char* format, ...) { RUBATO_WITH_ARGUMENTS(print_new(text, format, arguments)); }
int __wrap_vprintf(const char* format, va_list arguments) { return print(stdout, format, arguments); }
int __wrap_vfprintf(std::FILE* file, const char* format, va_list arguments) { return print(file, format, arguments); }
int __wrap_vasprintf(char** text, const char* format, va_list arguments) { return print_new(text, format, arguments); }

// What _FORTIFY_SOURCE turns those into.
int __wrap___printf_chk(int, const char* format, ...) { RUBATO_WITH_ARGUMENTS(print(stdout, format, arguments)); }
int __wrap___fprintf_chk(std::FILE* file, int, const char* format, ...) {
  RUBATO_WITH_ARGUMENTS(print(file, format, arguments));
}
int __wrap___asprintf_chk(char** text, int, const char* format, ...) {
  RUBATO_WITH_ARGUMENTS(print_new(text, format, arguments));
}
int __wrap___vprintf_chk(int, const char* format, va_list arguments) { return print(stdout, format, arguments); }
int __wrap___vfprintf_chk(std::FILE* file, int, const char* format, va_list arguments) {
  return print(file, format, arguments);
}
int __wrap___vasprintf_chk(char** text, int, const char* format, va_list arguments) {
  return print_new(text, format, arguments);
}

std::size_t __wrap_fwrite(const void* items, std::size_t size, std::size_t count, std::FILE* file) {
  if (!EffectLog::holder() && !has_hidden_buffer(file)) return __real_fwrite(items, size, count, file);
  check_access(items, false);
  return put(file, {static_cast<const char*>(items), size * count}) && size > 0 ? count : 0;
}

int __wrap_fputc(int letter, std::FILE* file) {
  if (!EffectLog::holder() && !has_hidden_buffer(file)) return __real_fputc(letter, file);
  const auto byte = static_cast<char>(letter);
  return put(file, {&byte, 1}) ? static_cast<unsigned char>(byte) : EOF;
}

int __wrap_fputs(const char* text, std::FILE* file) { return check_access(text, false), put(file, text) ? 1 : EOF; }
int __wrap_puts(const char* text) {
  check_access(text, false);
  if (!EffectLog::holder() && !has_hidden_buffer(stdout)) return __real_puts(text);
  return put(stdout, text) && put(stdout, "\n") ? 1 : EOF;
}
int __wrap_putc(int letter, std::FILE* file) { return __wrap_fputc(letter, file); }
int __wrap_putchar(int letter) { return __wrap_fputc(letter, stdout); }
int __wrap_fputs_unlocked(const char* text, std::FILE* file) { return __wrap_fputs(text, file); }
std::size_t __wrap_fwrite_unlocked(const void* items, std::size_t size, std::size_t count, std::FILE* file) {
  return __wrap_fwrite(items, size, count, file);
}

void __wrap_perror(const char* prefix) {
  if (!EffectLog::holder()) return __real_perror(prefix);
  const bool prefixed = prefix && *prefix;
  __wrap_fprintf(stderr, "%s%s%m\n", prefixed ? prefix : "", prefixed ? ": " : "");
}

int __wrap_fflush(std::FILE* file) {
  if (!EffectLog::holder()) return __real_fflush(file);
  EffectLog::holder()->hold(Effects::Kind::flush_file, file);
  return 0;
}

std::FILE* __wrap_fopen(const char* path, const char* mode) {
  if (EffectLog* log = EffectLog::holder()) {
    std::FILE* file = log->open(path, mode);
    if (!file) come_to_order_for("fopen");
    return file;
  }
  if (this_thread.works_for_engine) return __real_fopen(is_muted_for(mode) ? "/dev/null" : path, mode);
  std::FILE* file = open_files::open_sparingly(is_muted_for(mode) ? "/dev/null" : path, mode);
  open_files::note_opened(file, path, mode);
  return file;
}
std::FILE* __wrap_fopen64(const char* path, const char* mode) { return __wrap_fopen(path, mode); }

std::FILE* __wrap_fmemopen(void* memory, std::size_t bytes, const char* mode) {
  come_to_order_for("fmemopen");
  return __real_fmemopen(memory, bytes, mode);
}
std::FILE* __wrap_open_memstream(char** text, std::size_t* bytes) {
  come_to_order_for("open_memstream");
  return __real_open_memstream(text, bytes);
}

int __wrap_fclose(std::FILE* file) {
  if (!EffectLog::holder()) return open_files::note_closed(file), __real_fclose(file);
  EffectLog::holder()->hold(Effects::Kind::close_file, file);
  return 0;
}

// The C library would grow the caller's buffer with its own realloc, which can't take a block of ours.
ssize_t __wrap_getdelim(char** line, std::size_t* room, int delimiter, std::FILE* file) {
  if (!is_running_model() && !ProcessHeap::shared() && use_of(*line) == PageUse::other)
    return __real_getdelim(line, room, delimiter, file);
  std::size_t length = 0;
  for (int letter = 0; (letter = std::getc(file)) != EOF;) {
    if (!*line || length + 2 > *room) *line = static_cast<char*>(std::realloc(*line, *room = 2 * length + 120));
    (*line)[length++] = static_cast<char>(letter);
    (*line)[length] = '\0';
    if (letter == delimiter) break;
  }
  return length > 0 ? static_cast<ssize_t>(length) : -1;
}
ssize_t __wrap___getdelim(char** line, std::size_t* room, int delimiter, std::FILE* file) {
  return __wrap_getdelim(line, room, delimiter, file);
}
ssize_t __wrap_getline(char** line, std::size_t* room, std::FILE* file) {
  return __wrap_getdelim(line, room, '\n', file);
}

}  // extern "C"

namespace {

int (*real_overflow)(std::FILE*, int);
void (*real_flockfile)(std::FILE*);
void (*real_funlockfile)(std::FILE*);

// An inlined putc calls this when it sees no room. With EOF it only asks for room, and gets none.
int hooked_overflow(std::FILE* file, int letter) {
  if (!has_hidden_buffer(file) && file != stderr) return come_to_order_for("putc"), real_overflow(file, letter);
  if (letter != EOF) return __wrap_fputc(letter, file);
  return EffectLog::holder() ? 0 : real_overflow(file, letter);
}

// An event's output is never mixed with another's.
void hooked_flockfile(std::FILE* file) { EffectLog::holder() ? void() : real_flockfile(file); }
void hooked_funlockfile(std::FILE* file) { EffectLog::holder() ? void() : real_funlockfile(file); }

// A rank that only copies the first must not run a command that takes the model's output.
std::FILE* (*real_popen)(const char*, const char*);
std::FILE* hooked_popen(const char* command, const char* mode) {
  if (come_to_order("popen")) Fence::current().deeds().note_look_at_files();
  return real_popen(is_muted() && mode[0] == 'w' ? "cat >/dev/null" : command, mode);
}

}  // namespace

std::span<const Hook> unwrapped_stdio_hooks() {
  static const std::array hooks{Hook::of("__overflow", hooked_overflow, real_overflow),
                                Hook::of("flockfile", hooked_flockfile, real_flockfile),
                                Hook::of("funlockfile", hooked_funlockfile, real_funlockfile),
                                Hook::of("popen", hooked_popen, real_popen),
                                Hook::of("fputc_unlocked", __wrap_fputc),
                                Hook::of("putc_unlocked", __wrap_fputc),
                                Hook::of("putchar_unlocked", __wrap_putchar),
                                Hook::of("fflush_unlocked", __wrap_fflush)};
  return hooks;
}

}  // namespace rubato
