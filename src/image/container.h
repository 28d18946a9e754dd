// The file of a saved run. It starts with three lines of text, which every release can read:
//
//   Rubato saved run, version 1
//   {"format_version":1,"time":...}       the header: for people and scripts, and never read back
//   build 0123... checksum 89ab...        which program wrote the rest, and a checksum of all before this word
//
// Then come frames, each compressed by zstd with a checksum of its own, behind its size; a size of 0; and a hash of all
// the sizes.
#pragma once

#include <rubato/types.h>

#include <fstream>
#include <memory>
#include <optional>

#include "base/packing.h"

struct ZSTD_CCtx_s;

namespace rubato {

inline constexpr int image_format_version = 1;

// FNV-1a, which no release may change.
std::uint64_t stable_hash(std::string_view bytes, std::uint64_t so_far = 0xcbf29ce484222325);

class Compressor {
 public:
  Compressor();
  Bytes compress(std::string_view frame) const;

 private:
  std::unique_ptr<ZSTD_CCtx_s, std::size_t (*)(ZSTD_CCtx_s*)> context_;
};

// Writes a draft beside the file, which takes the file's place once it is whole and on the disk. Other ranks may be
// waiting for its caller, so only commit() tells of a failure.
class ImageWriter {
 public:
  ImageWriter(const std::string& path, std::string_view header, std::uint64_t build);
  ~ImageWriter();
  ImageWriter(const ImageWriter&) = delete;
  ImageWriter& operator=(const ImageWriter&) = delete;

  void add(std::string_view compressed_frame);
  // Gives the reason, if the old file is still there.
  std::optional<std::string> commit();

 private:
  void write(std::string_view bytes);

  std::string path_;
  std::string draft_;
  int descriptor_;
  int error_ = 0;
  std::uint64_t sizes_hash_ = 0;
};

// Its calls throw BadInput.
class ImageReader {
 public:
  explicit ImageReader(std::string path);

  // Whether a file starts as a saved run does, whatever follows.
  static bool seems_to_be_one(const std::string& path);

  std::uint64_t build() const { return build_; }
  // Nothing after the last. A frame has been checked, and holds until the next call.
  std::optional<std::string_view> next_frame();

  BadInput refusal(const std::string& reason) const;

 private:
  std::string read_line();
  std::string_view decompress();
  void read(void* to, std::size_t bytes);

  std::string path_;
  std::ifstream in_;
  std::uint64_t bytes_left_ = 0;
  std::uint64_t build_ = 0;
  std::uint64_t sizes_hash_ = 0;
  Bytes compressed_;
  Bytes frame_;
};

}  // namespace rubato
