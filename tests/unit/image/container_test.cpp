#include "image/container.h"

#include <doctest/doctest.h>
#include <rapidcheck.h>
#include <unistd.h>

#include <filesystem>

using namespace rubato;

namespace {

struct ScratchFile {
  ~ScratchFile() { std::remove(path.c_str()); }

  void save(const std::vector<std::string>& frames, bool commits = true) const {
    ImageWriter writer(path, "{}", 7);
    for (const std::string& frame : frames) writer.add(Compressor().compress(frame));
    if (commits) RC_ASSERT(!writer.commit());
  }
  std::optional<std::vector<std::string>> load() const try {
    ImageReader reader(path);
    RC_ASSERT(reader.build() == 7U);
    std::vector<std::string> frames;
    while (const auto frame = reader.next_frame()) frames.emplace_back(*frame);
    return frames;
  } catch (const BadInput&) {
    return std::nullopt;
  }

  std::string path = std::filesystem::temp_directory_path() / ("rubato-image-" + std::to_string(getpid()));
};

}  // namespace

TEST_CASE("frames come back as they were, and a save that is not committed leaves the last one") {
  CHECK(rc::check([](const std::vector<std::string>& frames, const std::vector<std::string>& later) {
    const ScratchFile file;
    file.save(frames);
    file.save(later, false);
    RC_ASSERT(file.load() == frames);
    RC_ASSERT(!std::filesystem::exists(file.path + ".draft"));
  }));
}

TEST_CASE("a cut file is refused, and a changed bit never gives other frames") {
  CHECK(rc::check([](const std::vector<std::string>& frames, std::uint64_t chance) {
    const ScratchFile file;
    file.save(frames);
    const std::uint64_t at = chance / 8 % std::filesystem::file_size(file.path);
    std::fstream bytes(file.path, std::ios::in | std::ios::out | std::ios::binary);
    const int byte = bytes.seekg(static_cast<std::streamoff>(at)).peek();
    bytes.seekp(static_cast<std::streamoff>(at)).put(static_cast<char>(byte ^ (1 << chance % 8))).flush();
    RC_ASSERT(file.load().value_or(frames) == frames);  // zstd has a few bits that mean nothing
    std::filesystem::resize_file(file.path, at);
    RC_ASSERT(!file.load());
  }));
}

TEST_CASE("a frame may hold a payload of any size") {
  const std::vector frames{std::string(2 << 20, 'a'), std::string((9 << 20) + 1, 'b'), std::string("c")};
  const ScratchFile file;
  file.save(frames);
  CHECK((file.load() == frames));
}

TEST_CASE("the checksum of a header is FNV-1a, which every release must keep") {
  CHECK(stable_hash("foobar") == 0x85944171f73967e8);
}
