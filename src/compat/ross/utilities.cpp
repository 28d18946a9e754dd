// Output, errors and clocks.
#include <array>

#include "api/program.h"
#include "base/zone.h"
#include "compat/ross/ross.h"
#include "state/twins.h"

using namespace rubato;

namespace {

using Message = std::array<char, 1024>;

void print_at(const char* kind, const char* file, int line, const char* format, va_list arguments) {
  std::printf("%s%s:%d: ", kind, file, line);
  std::vprintf(format, arguments);
  std::putchar('\n');
}

}  // namespace

void ross::fail(const char* format, ...) {
  Message message;
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(message.data(), message.size(), format, arguments);
  va_end(arguments);
  if (is_running_model()) detail::fail("%s", message.data());
  std::fflush(stdout);
  std::exit(report_errors([&]() -> int { throw Error(message.data()); }));  // NOLINT(concurrency-mt-unsafe): no run
}

void rubato_ross_refuse(const char* function) {
  ross::fail("%s %s, which Rubato does not support, as it has no queue of ROSS's to stop at or to look into",
             is_running_model() ? "called" : "the model has called", function);
}

void tw_error(const char* file, int line, const char* format, ...) {
  Message message;
  va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(message.data(), message.size(), format, arguments);
  va_end(arguments);
  ross::fail("%s%s:%d: %s", is_running_model() ? "called tw_error at " : "", file, line, message.data());
}

void tw_net_abort() { ross::fail("%s tw_net_abort", is_running_model() ? "called" : "the model has called"); }

// ROSS's gives 0 in a sequential run.
int tw_output(tw_lp* /*lp*/, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  std::vprintf(format, arguments);
  va_end(arguments);
  return 0;
}

void tw_printf(const char* file, int line, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  print_at("", file, line, format, arguments);
  va_end(arguments);
}

void tw_warning(const char* file, int line, const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  print_at("node: 0: warning: ", file, line, format, arguments);
  va_end(arguments);
}

void tw_fprint_binary_array(FILE* file, const char* prefix, const void* bytes, size_t size) {
  constexpr std::size_t in_a_row = 16;
  for (std::size_t at = 0; at < size; ++at) {
    if (at % in_a_row == 0) std::fprintf(file, "%s%08zx ", prefix, at);
    std::fprintf(file, " %02x%s", static_cast<const unsigned char*>(bytes)[at],
                 (at + 1) % in_a_row == 0 || at + 1 == size ? "\n" : "");
  }
}

void* tw_calloc(const char* file, int line, const char* purpose, size_t item_bytes, size_t items) {
  if (item_bytes == 0 || items == 0) return nullptr;
  void* block = std::calloc(items, item_bytes);
  if (!block) tw_error(file, line, "there is no memory for %zu items of %zu bytes, for %s", items, item_bytes, purpose);
  return block;
}

FILE* rubato_ross_csv() {
  static FILE* const file = std::fopen("ross.csv", "a");
  if (!file) ross::fail("ross.csv can't be opened for g_tw_csv");
  return file;
}

tw_clock tw_clock_read() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * tw_clock{1'000'000'000} + now.tv_nsec;
}
void tw_wall_now(tw_wtime* now) { gettimeofday(now, nullptr); }
void tw_wall_sub(tw_wtime* difference, tw_wtime* later, tw_wtime* earlier) { timersub(later, earlier, difference); }
double tw_wall_to_double(tw_wtime* time) {
  return static_cast<double>(time->tv_sec) + static_cast<double>(time->tv_usec) / 1e6;
}

namespace {
RUBATO_TWINS allocating[] = {RUBATO_OWN_TWIN(tw_calloc)};
}
