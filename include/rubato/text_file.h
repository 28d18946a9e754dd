// Text as people's editors and spreadsheets save it.
#pragma once

#include <rubato/types.h>

#include <string>
#include <string_view>

namespace rubato {

/// Gives UTF-8 for UTF-8, UTF-16 or Latin-1, with no byte order mark, and with "\n" for every kind of line end.
std::string decode_text(std::string bytes);

/// The decoded text of a file, which may be gzipped. Throws BadInput, as it does for more than `most_bytes`.
std::string read_text(const std::string& path, std::size_t most_bytes = SIZE_MAX);

}  // namespace rubato
