#include "image/container.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <charconv>
#include <filesystem>
#include <utility>

#include "files/links.h"

namespace rubato {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view greeting = "Rubato saved run, version ";
// The fastest of the usual levels. Higher ones gain little on numbers.
constexpr int compression_level = 1;
// A frame is taken at its word up to so many bytes, or so many times its compressed size.
constexpr std::size_t usual_frame = 2 << 20;
constexpr std::size_t usual_compression = 16;
constexpr const char* cut_short = "it is cut short";
constexpr const char* damaged = "it is damaged";

std::string third_line(std::uint64_t hash_so_far, std::uint64_t build) {
  const std::string start = fmt::format("build {:016x} ", build);
  return fmt::format("{}checksum {:016x}\n", start, stable_hash(start, hash_so_far));
}

std::string_view bytes_of(const std::uint64_t& word) { return {reinterpret_cast<const char*>(&word), sizeof word}; }

}  // namespace

std::uint64_t stable_hash(std::string_view bytes, std::uint64_t so_far) {
  for (const char byte : bytes) so_far = (so_far ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return so_far;
}

Compressor::Compressor() : context_(ZSTD_createCCtx(), ZSTD_freeCCtx) {
  if (!context_) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_compressionLevel, compression_level);
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_checksumFlag, 1);
}

Bytes Compressor::compress(std::string_view frame) const {
  Bytes compressed(ZSTD_compressBound(frame.size()), '\0');
  const std::size_t bytes =
      ZSTD_compress2(context_.get(), compressed.data(), compressed.size(), frame.data(), frame.size());
  if (ZSTD_isError(bytes)) throw std::bad_alloc();
  compressed.resize(bytes);
  return compressed;
}

// ---- Writing

// The draft has one name, so that those of killed runs don't pile up.
ImageWriter::ImageWriter(const std::string& path, std::string_view header, std::uint64_t build)
    : path_(fs::absolute(follow_links(path))),
      draft_(path_ + ".draft"),
      descriptor_(open(draft_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666)) {
  if (descriptor_ < 0) error_ = errno;
  if (struct stat earlier{}; stat(path_.c_str(), &earlier) == 0) fchmod(descriptor_, earlier.st_mode);
  const std::string start = fmt::format("{}{}\n{}\n", greeting, image_format_version, header);
  write(start + third_line(stable_hash(start), build));
}

ImageWriter::~ImageWriter() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

void ImageWriter::write(std::string_view bytes) {
  while (error_ == 0 && !bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) error_ = errno;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
}

void ImageWriter::add(std::string_view compressed_frame) {
  const std::uint64_t size = compressed_frame.size();
  sizes_hash_ = stable_hash(bytes_of(size), sizes_hash_);
  write(bytes_of(size));
  write(compressed_frame);
}

std::optional<std::string> ImageWriter::commit() {
  add({});
  write(bytes_of(sizes_hash_));
  if (error_ == 0 && (fsync(descriptor_) != 0 || close(std::exchange(descriptor_, -1)) != 0 ||
                      std::rename(draft_.c_str(), path_.c_str()) != 0))
    error_ = errno;
  if (error_ != 0) return std::generic_category().message(error_);
  draft_.clear();
  return std::nullopt;
}

// ---- Reading

ImageReader::ImageReader(std::string path) : path_(std::move(path)), in_(path_, std::ios::binary) {
  if (!in_) throw refusal(std::generic_category().message(errno));
  std::error_code error;
  bytes_left_ = fs::file_size(path_, error);
  if (error) throw refusal("it is not a regular file");
  std::string start(std::min<std::uint64_t>(greeting.size(), bytes_left_), '\0');
  read(start.data(), start.size());
  if (!greeting.starts_with(start)) throw refusal("it is not a saved run, or is damaged");
  const std::string version = read_line();
  start += version + read_line();
  const std::string last = read_line();
  constexpr std::size_t digits_at = std::string_view("build ").size();
  if (last.size() > digits_at) std::from_chars(&last[digits_at], &last.back(), build_, 16);
  if (last != third_line(stable_hash(start), build_)) throw refusal(damaged);
  if (version != fmt::format("{}\n", image_format_version))
    throw refusal("another release of Rubato has saved it\n  Its second line holds its results so far.");
}

bool ImageReader::seems_to_be_one(const std::string& path) {
  std::error_code error;
  std::string start(greeting.size(), '\0');
  if (fs::is_regular_file(path, error)) std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start == greeting;
}

BadInput ImageReader::refusal(const std::string& reason) const {
  return BadInput(fmt::format("--resume: can't resume '{}': {}", path_, reason));
}

std::string ImageReader::read_line() {
  std::string line;
  if (!std::getline(in_, line) || in_.eof()) throw refusal(cut_short);
  bytes_left_ -= line.size() + 1;
  return line + '\n';
}

void ImageReader::read(void* to, std::size_t bytes) {
  if (!in_.read(static_cast<char*>(to), static_cast<std::streamsize>(bytes))) throw refusal(cut_short);
  bytes_left_ -= bytes;
}

std::optional<std::string_view> ImageReader::next_frame() {
  std::uint64_t size = 0;
  read(&size, sizeof size);
  sizes_hash_ = stable_hash(bytes_of(size), sizes_hash_);
  if (size == 0) {
    std::uint64_t hash = 0;
    read(&hash, sizeof hash);
    if (hash != sizes_hash_ || bytes_left_ > 0) throw refusal(damaged);
    std::string().swap(frame_), std::string().swap(compressed_);
    return std::nullopt;
  }
  if (size > bytes_left_) throw refusal(std::string(cut_short) + " or damaged");
  compressed_.resize(size);
  read(compressed_.data(), size);
  return decompress();
}

// The size that a frame states may be damaged too, so more room than is usual is given only once that has been filled.
std::string_view ImageReader::decompress() {
  const std::uint64_t stated = ZSTD_getFrameContentSize(compressed_.data(), compressed_.size());
  for (std::uint64_t room = std::max(usual_frame, usual_compression * compressed_.size());; room *= usual_compression) {
    const std::uint64_t given = std::min(room, stated);
    if (given > frame_.capacity()) std::string().swap(frame_);  // so that both are never held
    frame_.resize(given);
    const std::size_t bytes = ZSTD_decompress(frame_.data(), given, compressed_.data(), compressed_.size());
    if (!ZSTD_isError(bytes) && bytes == stated) return frame_;
    if (given == stated || ZSTD_getErrorCode(bytes) != ZSTD_error_dstSize_tooSmall) throw refusal(damaged);
  }
}

}  // namespace rubato
