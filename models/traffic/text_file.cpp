#include "text_file.h"

#include <rubato/types.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <memory>
#include <system_error>

namespace traffic {
namespace {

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

std::string to_utf8(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[1] == '\0')) return from_utf16(bytes, false);
  if (bytes.starts_with("\xfe\xff") || bytes.starts_with('\0')) return from_utf16(bytes, true);
  if (bytes.starts_with("\xef\xbb\xbf") || is_utf8(bytes)) return std::string(bytes);
  std::string text;
  for (const unsigned char byte : bytes) append_utf8(text, byte);
  return text;
}

}  // namespace

std::string read_file(const std::string& path) {
  const auto refuse = [&](const std::string& why) { throw rubato::BadInput("can't read " + path + ": " + why); };
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (!file) refuse(std::generic_category().message(errno));
  std::string bytes;
  std::array<char, 65536> chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
    if (bytes.append(chunk.data(), count).size() > largest_file) refuse("it is larger than the limit of 16 MiB");
  }
  if (std::ferror(file.get())) refuse(std::generic_category().message(errno));
  return bytes;
}

std::string decode(std::string_view bytes) {
  const std::string raw = to_utf8(bytes);
  std::string text;
  for (std::size_t at = raw.starts_with("\xef\xbb\xbf") ? 3 : 0; at < raw.size(); ++at) {
    if (raw.compare(at, 2, "\r\n") == 0) continue;
    const bool is_hard_space = raw.compare(at, 2, "\xc2\xa0") == 0;
    text += is_hard_space ? (++at, ' ') : raw[at] == '\r' || raw[at] == '\x1a' ? '\n' : raw[at];
  }
  return text;
}

std::vector<std::string> split_fields(std::string_view line, std::string_view separators) {
  std::vector<std::string> fields;
  std::string field;
  const auto close = [&] {
    field.erase(field.find_last_not_of(' ') + 1);
    if (!field.empty()) fields.push_back(field);
    field.clear();
  };
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char letter = line[at];
    if (letter == '#' && (field.empty() ? !quoted || fields.empty() : !quoted && field.back() == ' ')) break;
    if (letter == '"' && quoted && line.substr(at + 1).starts_with('"')) {
      field += line[++at];
    } else if (letter == '"') {
      quoted = !quoted;
    } else if (letter == '\t' || (!quoted && separators.find(letter) != std::string_view::npos)) {
      if (!quoted) close();
    } else if (letter != ' ' || !field.empty()) {
      field += letter;
    }
  }
  close();
  return fields;
}

std::string lower_case(std::string text) {
  for (char& letter : text) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return text;
}

}  // namespace traffic
