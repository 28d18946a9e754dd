// The insertions of std::ostream, and the file under a std::filebuf, by their names in libstdc++.
//
// An insertion into a shared stream goes to the event's view of it. And what any insertion leaves in a file's buffer
// goes on to that file's FILE at once, so that all output takes one way, in one order, on every engine.
#include <array>
#include <ostream>

#include "files/file_buffers.h"
#include "files/open_files.h"
#include "machine/pages.h"
#include "output/effect_log.h"
#include "output/hooks.h"

namespace rubato {
namespace {

bool is_private(const void* stream) { return in_run_pages(stream) || Guard::current().is_on_stack(stream); }

// What waits in it from before the run is no event's output, and so must not count for the fingerprint.
void adopt(std::ostream& stream) {
  std::FILE* file = SharedStream::adopt(stream) ? file_under(stream.rdbuf()) : nullptr;
  if (!file || waiting_in(stream.rdbuf()).empty()) return;
  Fence::approach({.address = &stream});  // or each of several replications would write it
  if (!(ZoneScope(Zone::engine), FenceGap(), append(file, waiting_in(stream.rdbuf()))))
    stream.setstate(std::ios::badbit);
  empty(stream.rdbuf());
}

std::ostream& stream_for(std::ostream& stream) {
  EffectLog* log = EffectLog::holder();
  if (!log) return stream;
  if (SharedStream* shared = SharedStream::of(stream)) return log->is_final() ? stream : log->view_of(*shared);
  if (log->is_final() && !is_private(&stream)) adopt(stream);
  return stream;
}

// Among ranks, and in a run that is saved, what was written before the run must be out of the buffer too.
std::FILE* drain(std::ostream& stream) {
  EffectLog* log = EffectLog::holder();
  std::FILE* file = log || open_files::are_registered() ? file_under(stream.rdbuf()) : nullptr;
  const std::string_view text = file ? waiting_in(stream.rdbuf()) : std::string_view();
  if (text.empty()) return file;
  if (log) log->hold(Effects::Kind::write_file, file, text);
  if (!log && !append(file, text)) stream.setstate(std::ios::badbit);
  empty(stream.rdbuf());
  return file;
}

// Each has its own `real`, as the types of their arguments differ. The flag parts the two that take text.
template <bool is_formatted, class... Arguments>
struct Insertion {
  static inline std::ostream& (*real)(std::ostream&, Arguments...) = nullptr;

  static std::ostream& insert(std::ostream& stream, Arguments... arguments) {
    std::ostream& own = stream_for(stream);
    if ((std::is_floating_point_v<Arguments> || ...) && own.precision() == StreamViews::unknown_precision)
      Fence::current().stop({.kind = Breach::Kind::precision, .address = &stream});
    real(own, arguments...);
    drain(own);
    return own;
  }
  static Hook hook(std::string_view name) { return Hook::of(name, insert, real); }
};

std::ostream& (*real_flush)(std::ostream&);
std::ostream& hooked_flush(std::ostream& stream) {
  std::ostream& own = stream_for(stream);
  std::FILE* file = drain(own);
  real_flush(own);
  if (file && std::fflush(file) != 0) own.setstate(std::ios::badbit);
  return own;
}

void (*real_destroy_format)(std::ios_base&);
void hooked_destroy_format(std::ios_base& format) {
  if (!EffectLog::holder() || !is_private(&format)) SharedStream::forget(format);
  real_destroy_format(format);
}

// A std::__basic_file starts with its FILE, whose descriptor it writes to.
using BasicFile = std::FILE* const;

std::streamsize (*real_write_two)(BasicFile&, const char*, std::streamsize, const char*, std::streamsize);
std::streamsize hooked_write_two(BasicFile& file, const char* first, std::streamsize count, const char* second,
                                 std::streamsize more) {
  EffectLog* log = EffectLog::holder();
  if (!is_only_for_writing(file)) return real_write_two(file, first, count, second, more);
  if (!log) return std::fflush(file) == 0 ? real_write_two(file, first, count, second, more) : 0;
  log->hold(Effects::Kind::write_file, file, {first, static_cast<std::size_t>(count)});
  log->hold(Effects::Kind::write_file, file, {second, static_cast<std::size_t>(more)});
  log->hold(Effects::Kind::flush_file, file);
  return count + more;
}

std::streamsize (*real_write_one)(BasicFile&, const char*, std::streamsize);
std::streamsize hooked_write_one(BasicFile& file, const char* text, std::streamsize count) {
  return is_only_for_writing(file) ? hooked_write_two(file, text, count, text, 0) : real_write_one(file, text, count);
}

std::streamoff (*real_seek)(BasicFile&, std::streamoff, std::ios::seekdir);
std::streamoff hooked_seek(BasicFile& file, std::streamoff offset, std::ios::seekdir from) {
  if (is_only_for_writing(file)) std::fflush(file);
  return real_seek(file, offset, from);
}

}  // namespace

std::span<const Hook> ostream_hooks() {
  static const std::array hooks{Insertion<true, const char*, std::streamsize>::hook(
                                    "_ZSt16__ostream_insertIcSt11char_traitsIcEERSt13basic_ostreamIT_T0_ES6_PKS3_l"),
                                Insertion<false, const char*, std::streamsize>::hook("_ZNSo5writeEPKcl"),
                                Insertion<false, char>::hook("_ZNSo3putEc"),
                                Insertion<true, short>::hook("_ZNSolsEs"),
                                Insertion<true, int>::hook("_ZNSolsEi"),
                                Insertion<true, bool>::hook("_ZNSo9_M_insertIbEERSoT_"),
                                Insertion<true, long>::hook("_ZNSo9_M_insertIlEERSoT_"),
                                Insertion<true, unsigned long>::hook("_ZNSo9_M_insertImEERSoT_"),
                                Insertion<true, long long>::hook("_ZNSo9_M_insertIxEERSoT_"),
                                Insertion<true, unsigned long long>::hook("_ZNSo9_M_insertIyEERSoT_"),
                                Insertion<true, double>::hook("_ZNSo9_M_insertIdEERSoT_"),
                                Insertion<true, long double>::hook("_ZNSo9_M_insertIeEERSoT_"),
                                Insertion<true, const void*>::hook("_ZNSo9_M_insertIPKvEERSoT_"),
                                Hook::of("_ZNSo5flushEv", hooked_flush, real_flush),
                                Hook::of("_ZNSt8ios_baseD2Ev", hooked_destroy_format, real_destroy_format),
                                Hook::of("_ZNSt12__basic_fileIcE6xsputnEPKcl", hooked_write_one, real_write_one),
                                Hook::of("_ZNSt12__basic_fileIcE8xsputn_2EPKclS2_l", hooked_write_two, real_write_two),
                                Hook::of("_ZNSt12__basic_fileIcE7seekoffElSt12_Ios_Seekdir", hooked_seek, real_seek)};
  return hooks;
}

}  // namespace rubato
