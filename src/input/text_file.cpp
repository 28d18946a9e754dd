// input/ reads the files that users bring. Start here, with their bytes and encodings. edge_list.h then finds a graph.
#include <fmt/format.h>
#include <rubato/text_file.h>
#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <memory>
#include <system_error>

#include "base/sizes.h"
#include "machine/limits.h"

namespace rubato {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
constexpr std::string_view gzip_start = "\x1f\x8b";
using Chunk = std::array<char, 65536>;

void append_utf8(std::string& text, char32_t letter) {
  const int more = letter < 0x80 ? 0 : letter < 0x800 ? 1 : letter < 0x10000 ? 2 : 3;
  text += static_cast<char>(more == 0 ? letter : 0xff80U >> more | letter >> 6 * more);
  for (int part = more - 1; part >= 0; --part) text += static_cast<char>(0x80 | (letter >> 6 * part & 0x3f));
}

std::string from_utf16(std::string_view bytes, bool big_endian) {
  const auto unit = [&](std::size_t at) -> char32_t {
    return static_cast<unsigned char>(bytes[at + (big_endian ? 0 : 1)]) << 8 |
           static_cast<unsigned char>(bytes[at + (big_endian ? 1 : 0)]);
  };
  std::string text;
  for (std::size_t at = 0; at + 1 < bytes.size(); at += 2) {
    char32_t letter = unit(at);
    if (letter >> 10 == 0xd800 >> 10 && at + 3 < bytes.size())
      letter = 0x10000 + ((letter & 0x3ff) << 10 | (unit(at += 2) & 0x3ff));
    append_utf8(text, letter);
  }
  return text;
}

bool is_utf8(std::string_view bytes) {
  int expected = 0;
  for (const unsigned char byte : bytes) {
    if ((byte >> 6 == 2) != (expected > 0)) return false;
    expected = expected > 0 ? expected - 1 : byte >= 0xf0 ? 3 : byte >= 0xe0 ? 2 : byte >= 0xc0 ? 1 : 0;
  }
  return expected == 0;
}

std::string to_utf8(std::string bytes) {
  if (bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[1] == '\0')) return from_utf16(bytes, false);
  if (bytes.starts_with("\xfe\xff") || bytes.starts_with('\0')) return from_utf16(bytes, true);
  if (bytes.starts_with(byte_order_mark) || is_utf8(bytes)) return bytes;
  std::string text;
  for (const unsigned char byte : bytes) append_utf8(text, byte);
  return text;
}

// These throw BadInput with the reason alone.
void check_is_text(std::string_view start) {
  for (const auto& [magic, format] : {std::pair{"PK\3\4"sv, "a zip archive or a spreadsheet"},
                                      {"BZh91AY"sv, "packed with bzip2"},
                                      {"\xfd"
                                       "7zXZ"sv,
                                       "packed with xz"},
                                      {"\x28\xb5\x2f\xfd"sv, "packed with zstd"}}) {
    if (start.starts_with(magic)) throw BadInput(fmt::format("it is {}\n  Give it as text, gzipped or not.", format));
  }
  if (start.find("\0\0\0"sv) != std::string_view::npos) throw BadInput("it is not text");
}

void append(std::string& bytes, std::string_view more, std::size_t most_bytes) {
  if (bytes.empty() && !more.starts_with(gzip_start)) check_is_text(more);
  if (bytes.append(more).size() > most_bytes)
    throw BadInput("it is larger than the limit of " + format_size(most_bytes));
}

std::string read_bytes(const std::string& path, std::size_t most_bytes) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) throw BadInput(std::generic_category().message(errno));
  std::string bytes;
  Chunk chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get()))
    append(bytes, {chunk.data(), count}, most_bytes);
  if (std::ferror(file.get())) throw BadInput(std::generic_category().message(errno));
  return bytes;
}

// A file may hold several gzip streams, one after another.
std::string gunzip(std::string_view packed, std::size_t most_bytes) {
  constexpr int with_gzip_header = MAX_WBITS + 16;
  z_stream stream{};
  if (inflateInit2(&stream, with_gzip_header) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> end(&stream, inflateEnd);
  std::string bytes;
  Chunk chunk{};
  for (int state = Z_OK; state != Z_STREAM_END || packed.starts_with(gzip_start);) {
    if (state == Z_STREAM_END) inflateReset(&stream);
    const auto offered = static_cast<uInt>(std::min(packed.size(), chunk.size()));
    stream.next_in = reinterpret_cast<const Bytef*>(packed.data());
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(chunk.data());
    stream.avail_out = chunk.size();
    state = inflate(&stream, Z_NO_FLUSH);
    if (state != Z_OK && state != Z_STREAM_END)
      throw BadInput(state == Z_BUF_ERROR ? "its gzip data is cut short" : "its gzip data is damaged");
    packed.remove_prefix(offered - stream.avail_in);
    append(bytes, {chunk.data(), chunk.size() - stream.avail_out}, most_bytes);
  }
  return bytes;
}

}  // namespace

std::string decode_text(std::string bytes) {
  std::string text = to_utf8(std::move(bytes));
  std::size_t kept = 0;
  for (std::size_t at = text.starts_with(byte_order_mark) ? byte_order_mark.size() : 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (letter == '\r' && text[at + 1] == '\n') continue;
    const bool is_hard_space = letter == '\xc2' && text[at + 1] == '\xa0';
    text[kept++] = is_hard_space ? (++at, ' ') : letter == '\r' || letter == '\x1a' ? '\n' : letter;
  }
  text.resize(kept);
  return text;
}

std::string read_text(const std::string& path, std::size_t most_bytes) {
  // A string that grows is there twice, and its reader needs room too.
  most_bytes = std::min<std::uint64_t>(most_bytes, available_memory() / 4);
  try {
    std::string bytes = read_bytes(path, most_bytes);
    if (bytes.starts_with(gzip_start)) bytes = gunzip(bytes, most_bytes);
    return decode_text(std::move(bytes));
  } catch (const BadInput& reason) {
    throw BadInput(fmt::format("can't read {}: {}", path, reason.what()));
  }
}

}  // namespace rubato
