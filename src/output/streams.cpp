#include "output/streams.h"

#include <iostream>
#include <mutex>

#include "output/effect_log.h"

namespace rubato {
namespace {

// Unbuffered, so it has no state for threads to share.
class HoldingBuffer final : public std::streambuf {
 public:
  std::streambuf* destination = nullptr;

 private:
  std::streamsize xsputn(const char* text, std::streamsize count) override {
    if (!destination) return 0;
    if (EffectLog* log = EffectLog::holder()) {
      log->hold(Effects::Kind::write_stream, destination, {text, static_cast<std::size_t>(count)});
      return count;
    }
    // The destination may be the program's own string stream, which must not grow in an LP's heap.
    const ZoneScope sheltered(current_zone() == Zone::engine ? Zone::engine : Zone::sheltered);
    return destination->sputn(text, count);
  }

  int_type overflow(int_type letter) override {
    const char byte = traits_type::to_char_type(letter);
    return letter == traits_type::eof() || xsputn(&byte, 1) == 1 ? traits_type::not_eof(letter) : traits_type::eof();
  }

  int sync() override {
    if (!destination) return 0;
    if (!EffectLog::holder()) return destination->pubsync();
    EffectLog::holder()->hold(Effects::Kind::flush_stream, destination);
    return 0;
  }
};

std::array<std::ostream*, 3> shared_streams() { return {&std::cout, &std::cerr, &std::clog}; }

// The standard streams belong to the process, so this does too.
struct {
  std::mutex mutex;
  unsigned users = 0;
  std::array<HoldingBuffer, 3> buffers;
} held;

constinit thread_local std::array<std::ostream*, 3> own_streams{};
constinit thread_local StreamFormats baseline{};

// An event may change a stream's format and print nothing. The next event must not inherit that.
void note_use() {
  if (EffectLog* log = EffectLog::holder()) log->note_untidy();
}

}  // namespace

// The references of <rubato/streams.h>, by their names in the Itanium C++ ABI. They must be valid from the start: GCC
// may read a thread-local reference before it calls the initialiser.
constinit thread_local std::ostream* bound_cout asm("_ZSt11rubato_cout") = &std::cout;
constinit thread_local std::ostream* bound_cerr asm("_ZSt11rubato_cerr") = &std::cerr;
constinit thread_local std::ostream* bound_clog asm("_ZSt11rubato_clog") = &std::clog;

HeldStreams::HeldStreams() {
  const std::lock_guard lock(held.mutex);
  if (held.users++ > 0) return;
  for (std::size_t index = 0; index < 3; ++index) {
    held.buffers[index].destination = shared_streams()[index]->rdbuf(&held.buffers[index]);
    shared_streams()[index]->fill();  // set on first use, which threads would race to do
  }
}

HeldStreams::~HeldStreams() {
  const std::lock_guard lock(held.mutex);
  if (--held.users > 0) return;
  for (std::size_t index = 0; index < 3; ++index) shared_streams()[index]->rdbuf(held.buffers[index].destination);
}

std::streambuf* HeldStreams::destination(std::size_t index) { return held.buffers[index].destination; }

ThreadStreams::ThreadStreams() {
  for (std::size_t index = 0; index < 3; ++index) {
    own_streams[index] = &streams_[index].emplace(&held.buffers[index]);
    own_streams[index]->copyfmt(*shared_streams()[index]);
    own_streams[index]->tie(shared_streams()[index]->tie() == &std::cout ? own_streams[0] : nullptr);
  }
  baseline = formats();
  bound_cout = own_streams[0];
  bound_cerr = own_streams[1];
  bound_clog = own_streams[2];
}

StreamFormats ThreadStreams::formats() {
  StreamFormats formats;
  for (std::size_t index = 0; index < 3; ++index) {
    const std::ostream& stream = *own_streams[index];
    formats[index] = {stream.flags(), stream.precision(), stream.width(), stream.fill()};
  }
  return formats;
}

void ThreadStreams::set_formats(const StreamFormats& formats) {
  for (std::size_t index = 0; index < 3; ++index) {
    std::ostream& stream = *own_streams[index];
    stream.flags(formats[index].flags);
    stream.precision(formats[index].precision);
    stream.width(formats[index].width);
    stream.fill(formats[index].fill);
    if (!stream.good()) stream.clear();
  }
}

void ThreadStreams::set_baseline(const StreamFormats& formats) { set_formats(baseline = formats); }
void ThreadStreams::reset_formats() { set_formats(baseline); }

// Under the ABI, each use of a thread-local variable from another file first calls its _ZTH function.
extern "C" void _ZTHSt11rubato_cout() { note_use(); }
extern "C" void _ZTHSt11rubato_cerr() { note_use(); }
extern "C" void _ZTHSt11rubato_clog() { note_use(); }

}  // namespace rubato
