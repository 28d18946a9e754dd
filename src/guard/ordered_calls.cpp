// Library functions that have state of their own, or act on the world. With protection keys and syscall user dispatch
// the fence would stop them anyway, and these hooks only give it a name to tell.
#include <array>
#include <cstdint>
#include <utility>

#include "base/zone.h"
#include "guard/fence.h"
#include "guard/rebinding.h"

namespace rubato {
namespace {

// Ranks can't keep the state of the first few alike.
constexpr std::size_t generators = 9;
constexpr std::array ordered_names{
    "srand", "srandom", "srand48", "mrand48", "seed48", "lcong48", "setenv", "putenv", "setlocale",
    // These keep results or work in the library's own memory.
    "strtok", "localtime", "localtime_r", "gmtime", "asctime", "ctime", "mktime", "tsearch", "tdelete", "hcreate",
    "hsearch", "regexec",
    // These read a FILE, or move about in one.
    "fgets", "fgets_unlocked", "__fgets_chk", "fgetc", "getc", "getchar", "__uflow", "ungetc", "fread",
    "fread_unlocked", "__fread_chk", "fscanf", "scanf", "__isoc99_fscanf", "__isoc99_scanf", "__isoc23_fscanf",
    "__isoc23_scanf", "fseek", "fseeko", "fseeko64", "ftell", "ftello", "ftello64", "rewind", "fileno", "freopen",
    "fdopen", "tmpfile",
    // And these are system calls.
    "open", "open64", "openat", "creat", "close", "read", "pread", "pread64", "write", "pwrite", "pwrite64", "writev",
    "dprintf", "__dprintf_chk", "lseek", "lseek64", "stat", "stat64", "access", "mkdir", "unlink", "remove", "rename",
    "send", "sendto", "recv", "recvfrom", "system", "popen", "getrandom"};

void come_to_order(const char* function, bool has_state) {
  if (!is_running_model()) return;
  Fence::approach({.kind = Breach::Kind::call, .name = function});
  if (has_state) Fence::current().note_library_state(function);
}

// None of them takes or gives a floating-point number, so their arguments pass through as so many words.
using Argument = std::uintptr_t;
template <std::size_t>
using ArgumentAt = Argument;
constexpr std::size_t most_arguments = 32;
std::array<Argument (*)(Argument, ...), ordered_names.size()> ordered_functions;

template <std::size_t index, std::size_t... at>
[[gnu::no_sanitize("address")]] Argument call_in_order(ArgumentAt<at>... arguments) {
  come_to_order(ordered_names[index], index < generators);
  return ordered_functions[index](arguments...);
}

template <std::size_t index, std::size_t... at>
Hook ordered_hook(std::index_sequence<at...> /*arguments*/) {
  return {ordered_names[index], reinterpret_cast<void*>(&call_in_order<index, at...>),
          reinterpret_cast<void**>(&ordered_functions[index])};
}

template <std::size_t... index>
std::array<Hook, sizeof...(index)> ordered_hooks(std::index_sequence<index...> /*all*/) {
  return {ordered_hook<index>(std::make_index_sequence<most_arguments>())...};
}

// The C++ library looks up each message that it throws. That takes a lock, and changes nothing that anyone could see.
char* (*real_gettext)(const char*);
char* hooked_gettext(const char* message) {
  const ZoneScope sheltered(is_running_model() ? Zone::sheltered : current_zone());
  const FenceGap gap;
  return real_gettext(message);
}

}  // namespace

std::span<const Hook> harmless_call_hooks() {
  static const std::array hooks{Hook::of("gettext", hooked_gettext, real_gettext)};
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

int __wrap_rand() { return come_to_order("rand", true), __real_rand(); }
long __wrap_random() { return come_to_order("random", true), __real_random(); }
long __wrap_lrand48() { return come_to_order("lrand48", true), __real_lrand48(); }
double __wrap_drand48() { return come_to_order("drand48", true), __real_drand48(); }

}  // extern "C"
}  // namespace rubato
