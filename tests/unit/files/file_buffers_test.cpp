#include "files/file_buffers.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <sys/mman.h>
#include <unistd.h>

using namespace rubato;

TEST_CASE("a FILE whose buffer is hidden shows no room, and gets what any call writes, in order") {
  CHECK(rc::check([](const std::vector<std::pair<std::uint8_t, std::uint16_t>>& steps) {
    const int descriptor = memfd_create("text", 0);
    std::FILE* file = fdopen(dup(descriptor), "w");
    hide_buffer(file);
    std::string expected;
    for (const auto& [kind, length] : steps) {
      const std::string text(length % (kind % 2 == 0 ? 9000 : 20), static_cast<char>('a' + length % 26));
      RC_ASSERT(append(file, text));
      expected += text;
      if (kind % 5 == 0) putw(0x2e2e2e2e, file), expected += "....";  // which no hook sees
      if (kind % 7 == 0) RC_ASSERT(std::ftell(file) == std::ssize(expected));
      RC_ASSERT(file->_IO_write_ptr >= file->_IO_write_end);
    }
    show_buffer(file);
    std::fputs("end", file);
    std::fclose(file);
    std::string written(expected.size() + 4, 0);
    written.resize(static_cast<std::size_t>(pread(descriptor, written.data(), written.size(), 0)));
    close(descriptor);
    RC_ASSERT(written == expected + "end");
  }));
}
