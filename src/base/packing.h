// Values as bytes, between copies of one build of one program. So they have no version.
#pragma once

#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace rubato {

using Bytes = std::string;

template <class T>
requires std::is_trivially_copyable_v<T>
void pack(Bytes& bytes, const T& value) { bytes.append(reinterpret_cast<const char*>(&value), sizeof value); }

inline void pack_text(Bytes& bytes, std::string_view text) {
  pack(bytes, text.size());
  bytes.append(text);
}

template <class T>
requires std::is_trivially_copyable_v<T>
void pack_all(Bytes& bytes, std::span<const T> values) {
  pack_text(bytes, {reinterpret_cast<const char*>(values.data()), values.size_bytes()});
}

class Unpacker {
 public:
  explicit Unpacker(std::string_view bytes) : rest_(bytes) {}

  bool empty() const { return rest_.empty(); }
  std::string_view take(std::size_t bytes) {
    const std::string_view taken = rest_.substr(0, bytes);
    rest_.remove_prefix(taken.size());
    return taken;
  }
  std::string_view text() { return take(value<std::size_t>()); }

  template <class T>
  T value() {
    T value{};
    take(sizeof value).copy(reinterpret_cast<char*>(&value), sizeof value);
    return value;
  }

  template <class T>
  std::vector<T> all() {
    const std::string_view bytes = text();
    std::vector<T> values(bytes.size() / sizeof(T));
    bytes.copy(reinterpret_cast<char*>(values.data()), bytes.size());
    return values;
  }

 private:
  std::string_view rest_;
};

}  // namespace rubato
