#include "guard/streams.h"

#define RUBATO_SHARED_STREAMS
#include <rubato/streams.h>

#include <mutex>

#include "guard/sandbox.h"

namespace rubato {
namespace {

// Unbuffered, so it has no state for threads to share.
class HoldingBuffer final : public std::streambuf {
 public:
  std::streambuf* destination = nullptr;

 private:
  std::streamsize xsputn(const char* text, std::streamsize count) override {
    if (!destination) return 0;
    if (Sandbox* sandbox = Sandbox::holder()) {
      sandbox->hold(Effects::Kind::write_stream, destination, {text, static_cast<std::size_t>(count)});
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
    if (!Sandbox::holder()) return destination->pubsync();
    Sandbox::current().hold(Effects::Kind::flush_stream, destination);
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

// Constant-initialised, or the first use of either would bind the three references below too early.
constinit thread_local std::array<std::ostream*, 3> own_streams{};
constinit thread_local StreamFormats baseline{};

std::ostream& stream_of_this_thread(std::size_t index) {
  return own_streams[index] ? *own_streams[index] : *shared_streams()[index];
}

}  // namespace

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
  std::rubato_cout.good();  // binds the thread's three references now, outside any event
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

}  // namespace rubato

namespace std {  // NOLINT(cert-dcl58-cpp)
thread_local ostream& rubato_cout = rubato::stream_of_this_thread(0);
thread_local ostream& rubato_cerr = rubato::stream_of_this_thread(1);
thread_local ostream& rubato_clog = rubato::stream_of_this_thread(2);
}  // namespace std
