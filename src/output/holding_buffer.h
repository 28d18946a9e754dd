#pragma once

#include <cstdio>
#include <ios>
#include <streambuf>
#include <string_view>

namespace rubato {

// Passes what a C++ stream writes to the running event's log, for another buffer or for a FILE. It keeps nothing, so
// threads may share one.
class HoldingBuffer final : public std::streambuf {
 public:
  std::streambuf* destination = nullptr;
  std::FILE* file = nullptr;

 private:
  std::streamsize xsputn(const char* text, std::streamsize count) override;
  int_type overflow(int_type letter) override;
  int sync() override;
  pos_type seekoff(off_type offset, std::ios::seekdir from, std::ios::openmode mode) override;
  pos_type seekpos(pos_type position, std::ios::openmode mode) override {
    return seekoff(position, std::ios::beg, mode);
  }
};

// The FILE under a buffer, if that is an open std::filebuf that only writes. Otherwise null.
std::FILE* file_under(std::streambuf* buffer);
// What waits in such a buffer, which the caller may take over by emptying it.
std::string_view waiting_in(std::streambuf* buffer);
void empty(std::streambuf* buffer);

}  // namespace rubato
