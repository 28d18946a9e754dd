#include "output/holding_buffer.h"

#include <fstream>
#include <typeinfo>

#include "files/file_buffers.h"
#include "output/effect_log.h"

namespace rubato {
namespace {

// Only names the protected members, which pointers to members can then reach in any filebuf.
struct FilebufParts : std::filebuf {
  using std::filebuf::_M_codecvt, std::filebuf::_M_file;
  using std::streambuf::pbase, std::streambuf::pbump, std::streambuf::pptr;
};

}  // namespace

std::streamsize HoldingBuffer::xsputn(const char* text, std::streamsize count) {
  EffectLog* log = EffectLog::holder();
  if (!destination && !file) return 0;
  if (!log) return destination->sputn(text, count);
  const std::string_view all(text, static_cast<std::size_t>(count));
  file ? log->hold(Effects::Kind::write_file, file, all) : log->hold(Effects::Kind::write_stream, destination, all);
  return count;
}

HoldingBuffer::int_type HoldingBuffer::overflow(int_type letter) {
  const char byte = traits_type::to_char_type(letter);
  return letter == traits_type::eof() || xsputn(&byte, 1) == 1 ? traits_type::not_eof(letter) : traits_type::eof();
}

int HoldingBuffer::sync() {
  EffectLog* log = EffectLog::holder();
  if (!destination && !file) return 0;
  if (!log) return destination->pubsync();
  file ? log->hold(Effects::Kind::flush_file, file) : log->hold(Effects::Kind::flush_stream, destination);
  return 0;
}

// A file's true buffer answers that, once the event runs in order.
HoldingBuffer::pos_type HoldingBuffer::seekoff(off_type /*offset*/, std::ios::seekdir /*from*/,
                                               std::ios::openmode /*mode*/) {
  if (file) Fence::current().stop({.kind = Breach::Kind::call, .name = "tellp"});
  return -1;
}

std::FILE* file_under(std::streambuf* buffer) {
  if (!buffer || &typeid(*buffer) != &typeid(std::filebuf)) return nullptr;
  auto& files = static_cast<std::filebuf&>(*buffer);
  std::FILE* file = (files.*&FilebufParts::_M_file).file();
  const auto* conversion = files.*&FilebufParts::_M_codecvt;
  return file && is_only_for_writing(file) && conversion && conversion->always_noconv() ? file : nullptr;
}

std::string_view waiting_in(std::streambuf* buffer) {
  return {(buffer->*&FilebufParts::pbase)(), (buffer->*&FilebufParts::pptr)()};
}
void empty(std::streambuf* buffer) { (buffer->*&FilebufParts::pbump)(-static_cast<int>(waiting_in(buffer).size())); }

}  // namespace rubato
