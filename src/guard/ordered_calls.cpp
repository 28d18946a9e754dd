// Library functions that have state of their own, or act on the world. Protection keys would stop them at their first
// write. Without keys they must be stopped on the way in: they may hold a lock by the time that anything traps.
#include <stdio_ext.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdint>
#include <optional>
#include <utility>

#include "guard/fence.h"
#include "guard/rebinding.h"

namespace rubato {
namespace {

// The first few groups matter to ranks, which have a library and open files each. A function that takes a format is
// followed by its twin that takes a va_list.
constexpr std::array ordered_names{
    // Their state shows in later results.
    "srand", "srandom", "srand48", "mrand48", "seed48", "lcong48", "setenv", "putenv", "setlocale", "chdir", "fchdir",
    // They move about in a FILE.
    "fseek", "fseeko", "fseeko64", "ftell", "ftello", "ftello64", "rewind", "fgetpos", "fsetpos", "fileno",
    // They write to a descriptor.
    "write", "pwrite", "pwrite64", "writev", "dprintf", "vdprintf", "__dprintf_chk", "__vdprintf_chk",
    // They look at files by name.
    "open", "open64", "openat", "creat", "stat", "stat64", "lstat", "lstat64", "access", "opendir", "mkdir", "unlink",
    "remove", "rename", "freopen", "system",
    // They keep results or work in the library's own memory.
    "strtok", "localtime", "localtime_r", "gmtime", "gmtime_r", "asctime", "ctime", "ctime_r", "mktime", "timegm",
    "tzset", "tsearch", "tdelete", "hcreate", "hsearch", "regcomp", "regexec", "regfree", "newlocale", "__newlocale",
    "iconv_open", "getpwuid", "getpwnam", "getlogin", "syslog", "vsyslog", "__syslog_chk", "__vsyslog_chk", "readdir",
    "readdir64",
    // They read a FILE, or make one.
    "fgets", "fgets_unlocked", "__fgets_chk", "fgetc", "getc", "getchar", "__uflow", "ungetc", "fread",
    "fread_unlocked", "__fread_chk", "fscanf", "vfscanf", "scanf", "vscanf", "__isoc99_fscanf", "__isoc99_vfscanf",
    "__isoc99_scanf", "__isoc99_vscanf", "__isoc23_fscanf", "__isoc23_vfscanf", "__isoc23_scanf", "__isoc23_vscanf",
    "fdopen", "tmpfile",
    // They are other system calls.
    "close", "read", "pread", "pread64", "lseek", "lseek64", "send", "sendto", "recv", "recvfrom", "getrandom",
    "pthread_create"};

constexpr std::size_t index_of(std::string_view name) {
  return std::ranges::find(ordered_names, name) - ordered_names.begin();
}

void draw(const char* generator) {
  if (come_to_order(generator)) Fence::current().deeds().library_changer = generator;
}

template <std::size_t index>
void note_call(std::uintptr_t first_argument) {
  if (!come_to_order(ordered_names[index])) return;
  Deeds& deeds = Fence::current().deeds();
  if (index < index_of("fseek")) {
    deeds.library_changer = ordered_names[index];
  } else if (index < index_of("write")) {
    deeds.has_looked_at_output |= __freadable(reinterpret_cast<std::FILE*>(first_argument)) == 0;
  } else if (index < index_of("open")) {
    deeds.note_write_to(static_cast<int>(first_argument));
  } else if (index < index_of("strtok")) {
    deeds.note_look_at_files();
  }
}

// Beside what a format asks for, none takes or gives a floating-point number. So arguments pass through as words.
using Argument = std::uintptr_t;
template <std::size_t>
using ArgumentAt = Argument;
constexpr std::size_t most_arguments = 6;
std::array<Argument (*)(Argument, ...), ordered_names.size()> ordered_functions;

template <std::size_t index, std::size_t... at>
Argument call_in_order(ArgumentAt<at>... arguments) {
  note_call<index>(std::array{arguments...}[0]);
  return ordered_functions[index](arguments...);
}

template <std::size_t index, std::size_t... at>
Argument format_in_order(ArgumentAt<at>... before, Argument format, ...) {
  note_call<index>(std::array{before..., format}[0]);
  std::va_list rest;
  va_start(rest, format);
  const Argument result = ordered_functions[index + 1](before..., format, rest);
  va_end(rest);
  return result;
}

// For a function with such a twin.
constexpr std::optional<std::size_t> arguments_before_format(std::string_view name) {
  const auto has = [&](std::string_view part) { return name.find(part) != std::string_view::npos; };
  if (has("v") || !(has("printf") || has("syslog") || has("scanf"))) return std::nullopt;
  return has("_chk") ? 2 : has("scanf") && !has("fscanf") ? 0 : 1;
}

template <std::size_t index, std::size_t... at>
Hook ordered_hook(std::index_sequence<at...> /*arguments*/) {
  Hook hook{ordered_names[index], nullptr, reinterpret_cast<void**>(&ordered_functions[index])};
  if constexpr (arguments_before_format(ordered_names[index])) {
    hook.function = reinterpret_cast<void*>(&format_in_order<index, at...>);
  } else {
    hook.function = reinterpret_cast<void*>(&call_in_order<index, at...>);
  }
  return hook;
}

template <std::size_t... index>
std::array<Hook, sizeof...(index)> ordered_hooks(std::index_sequence<index...> /*all*/) {
  return {ordered_hook<index>(
      std::make_index_sequence<arguments_before_format(ordered_names[index]).value_or(most_arguments)>())...};
}

// The C++ library looks up each message that it throws. That takes a lock, and changes nothing that anyone could see.
char* (*real_gettext)(const char*);
char* hooked_gettext(const char* message) {
  const ZoneScope sheltered(is_running_model() ? Zone::sheltered : current_zone());
  const FenceGap gap;
  return real_gettext(message);
}

// It searches the paths of its caller's module, so this must end in a jump.
void* (*real_dlopen)(const char*, int);
void* hooked_dlopen(const char* path, int flags) {
  come_to_order("dlopen");
  return real_dlopen(path, flags);
}

}  // namespace

std::span<const Hook> special_call_hooks() {
  static const std::array hooks{Hook::of("gettext", hooked_gettext, real_gettext),
                                Hook::of("dlopen", hooked_dlopen, real_dlopen)};
  return hooks;
}

std::span<const Hook> ordered_call_hooks() {
  static const auto hooks = ordered_hooks(std::make_index_sequence<ordered_names.size()>());
  return hooks;
}

extern "C" {

int __real_rand();
long __real_random();
long __real_lrand48();
double __real_drand48();

int __wrap_rand() { return draw("rand"), __real_rand(); }
long __wrap_random() { return draw("random"), __real_random(); }
long __wrap_lrand48() { return draw("lrand48"), __real_lrand48(); }
double __wrap_drand48() { return draw("drand48"), __real_drand48(); }

}  // extern "C"
}  // namespace rubato
