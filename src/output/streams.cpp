#include "output/streams.h"

#include <iostream>
#include <mutex>

#include "files/file_buffers.h"
#include "output/effect_log.h"

namespace rubato {
namespace {

std::array<std::ostream*, 3> shared_streams() { return {&std::cout, &std::cerr, &std::clog}; }

// The standard streams belong to the process, so this does too.
struct {
  std::mutex mutex;
  unsigned users = 0;
  std::array<HoldingBuffer, 3> buffers;
  std::array<const std::ios*, 3> formats{};  // the way from a stream to its format changes while a run hides it
} held;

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
  for_each_open_file(hide_buffer);
  if (held.users++ > 0) return;
  SharedStream::forget_all();
  for (std::size_t index = 0; index < 3; ++index) {
    held.buffers[index].destination = shared_streams()[index]->rdbuf(&held.buffers[index]);
    held.formats[index] = shared_streams()[index];
    // They may lie in the library's own data, which only a key protects.
    if (fence_kind() == FenceKind::pages) SharedStream::adopt(*shared_streams()[index]);
    static_cast<void>(shared_streams()[index]->fill());  // set on first use, which threads would race to do
  }
}

HeldStreams::~HeldStreams() {
  const std::lock_guard lock(held.mutex);
  if (--held.users > 0) return;
  for_each_open_file(show_buffer);
  for (std::size_t index = 0; index < 3; ++index) shared_streams()[index]->rdbuf(held.buffers[index].destination);
}

std::streambuf* HeldStreams::destination(std::size_t index) { return held.buffers[index].destination; }

ThreadStreams::Trio::Trio() {
  for (std::size_t index = 0; index < 3; ++index) {
    std::ostream& stream = streams[index].emplace(&held.buffers[index]);
    stream.copyfmt(*held.formats[index]);
    stream.tie(held.formats[index]->tie() == &std::cout ? &*streams[0] : nullptr);
  }
}

void ThreadStreams::bind(Trio& trio) {
  bound_ = &trio;
  bound_cout = &*trio.streams[0];
  bound_cerr = &*trio.streams[1];
  bound_clog = &*trio.streams[2];
}

ThreadStreams::ThreadStreams() {
  this_thread.streams = this;
  bind(own_);
  baseline_ = formats();
}

ThreadStreams::~ThreadStreams() {
  this_thread.streams = nullptr;
  if (!for_constructors_) return;
  for (auto& stream : for_constructors_->streams) SharedStream::forget_stream(*stream);
}

std::array<Range, 3> ThreadStreams::variables() {
  const auto range_of = [](std::ostream*& variable) {
    return Range{reinterpret_cast<std::byte*>(&variable), sizeof(void*)};
  };
  return {range_of(bound_cout), range_of(bound_cerr), range_of(bound_clog)};
}

void ThreadStreams::begin_construction() {
  this_thread.streams->bind(this_thread.streams->for_constructors_.emplace());
}

void ThreadStreams::end_construction() {
  ThreadStreams& self = *this_thread.streams;
  const StreamFormats left = formats();
  for (auto& stream : self.bound_->streams) SharedStream::adopt(*stream);
  self.bind(self.own_);
  set_baseline(left);
}

StreamFormats ThreadStreams::formats() {
  StreamFormats formats;
  for (std::size_t index = 0; index < 3; ++index)
    formats[index] = StreamFormat::of(*this_thread.streams->bound_->streams[index]);
  return formats;
}

StreamFormats ThreadStreams::baseline() { return this_thread.streams->baseline_; }

std::array<std::ostream*, 3> ThreadStreams::of_constructors() {
  auto& streams = this_thread.streams->for_constructors_.value().streams;
  return {&*streams[0], &*streams[1], &*streams[2]};
}

void ThreadStreams::set_formats(const StreamFormats& formats) {
  for (std::size_t index = 0; index < 3; ++index) {
    std::ostream& stream = *this_thread.streams->bound_->streams[index];
    formats[index].give_to(stream);
    if (!stream.good()) stream.clear();
  }
}

void ThreadStreams::set_baseline(const StreamFormats& formats) {
  set_formats(this_thread.streams->baseline_ = formats);
}
void ThreadStreams::reset_formats() { set_formats(this_thread.streams->baseline_); }

// Under the ABI, each use of a thread-local variable from another file first calls its _ZTH function.
extern "C" void _ZTHSt11rubato_cout() { note_use(); }
extern "C" void _ZTHSt11rubato_cerr() { note_use(); }
extern "C" void _ZTHSt11rubato_clog() { note_use(); }

}  // namespace rubato
