// Whatever the file, reading its frames gives BadInput, or frames that a writer has made: those of the one seed.
#include <cstdint>
#include <cstdlib>
#include <vector>

#include "fuzz_file.h"
#include "image/container.h"

namespace {

const std::vector<std::string> frames{"manifest", std::string(3000, 'x'), "pending events"};

}  // namespace

// Writes the seed into the corpus, which is the last argument.
extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  rubato::ImageWriter writer(std::string((*arguments)[*count - 1]) + "/seed", "{}", 1);
  for (const std::string& frame : frames) writer.add(rubato::Compressor().compress(frame));
  if (writer.commit()) std::abort();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::vector<std::string> read;
  try {
    rubato::ImageReader reader(file_with(data, size));
    while (const auto frame = reader.next_frame()) read.emplace_back(*frame);
  } catch (const rubato::BadInput&) {
    return 0;
  }
  if (!read.empty() && read != frames) std::abort();
  return 0;
}
