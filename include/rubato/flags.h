#pragma once

#include <rubato/types.h>

#include <charconv>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace rubato {

/// A model's own command-line flags. A variable's value when it is added is the flag's default.
class Flags {
 public:
  struct Flag {
    std::string name;
    std::string help;
    std::string fallback;  ///< The default, as --help shows it. A switch that has one can read "off".
    bool takes_value = true;
    std::function<void(const std::string&)> read;  ///< Throws BadInput, which need not name the flag.
    enum class Kind { text, number, texts, numbers } kind = Kind::text;  ///< As which the summary records its value.
  };

  /// A number from `least` to `most`.
  template <class Number>
  requires std::is_arithmetic_v<Number>
  void add(std::string name, Number& value, std::string help,
           std::type_identity_t<Number> least = std::numeric_limits<Number>::lowest(),
           std::type_identity_t<Number> most = std::numeric_limits<Number>::max()) {
    add({std::move(name), std::move(help), show(value), true,
         [&value, least, most](const std::string& text) { value = read_number(text, least, most); },
         Flag::Kind::number});
  }

  /// A list of such numbers, with commas or spaces between them.
  template <class Number>
  requires std::is_arithmetic_v<Number>
  void add(std::string name, std::vector<Number>& values, std::string help,
           std::type_identity_t<Number> least = std::numeric_limits<Number>::lowest(),
           std::type_identity_t<Number> most = std::numeric_limits<Number>::max()) {
    const auto read = [&values, least, most](const std::string& text) {
      values.clear();
      for (const std::string& word : read_list(text, Flag::Kind::numbers))
        values.push_back(read_number(word, least, most));
    };
    add({std::move(name), std::move(help), show_all(values), true, read, Flag::Kind::numbers});
  }

  /// A list of texts, with commas between them.
  void add(std::string name, std::vector<std::string>& values, std::string help) {
    add({std::move(name), std::move(help), show_all(values), true,
         [&values](const std::string& text) { values = read_list(text, Flag::Kind::texts); }, Flag::Kind::texts});
  }

  /// A switch: the flag sets it to true, and `--name=off` to false.
  void add(std::string name, bool& value, std::string help) {
    add({std::move(name), std::move(help), value ? "on" : "off", false,
         [&value](const std::string& text) { value = text != "off"; }});
  }

  void add(std::string name, std::string& value, std::string help) {
    add({std::move(name), std::move(help), value, true, [&value](const std::string& text) { value = text; }});
  }

  void add(Flag flag) { all_.push_back(std::move(flag)); }
  const std::vector<Flag>& all() const { return all_; }

  /// Whole numbers may be written as "1e6". Throws BadInput.
  template <class Number>
  static Number read_number(std::string_view text, Number least, Number most) {
    long double number = 0;  // holds every 64-bit integer exactly
    bool valid = parse(text, number);
    if constexpr (std::is_floating_point_v<Number>) {
      Number nearest = 0;
      valid = parse(text, nearest);
      number = nearest;
    }
    valid = valid && number >= least && number <= most;
    if (valid && static_cast<Number>(number) == number) return static_cast<Number>(number);
    std::string wanted = std::is_integral_v<Number> ? "a whole number" : "a number";
    if (least != std::numeric_limits<Number>::lowest() || std::is_unsigned_v<Number>) wanted += " from " + show(least);
    if (most < std::numeric_limits<Number>::max() || std::is_integral_v<Number>) wanted += " up to " + show(most);
    throw BadInput("needs " + wanted + ", not '" + std::string(text) + "'");
  }

  /// The items of a list, without the spaces around them. Throws BadInput if one is empty.
  static std::vector<std::string> read_list(std::string_view text, Flag::Kind kind = Flag::Kind::texts);

 private:
  template <class Number>
  static bool parse(std::string_view text, Number& number) {
    if (text.starts_with('+')) text.remove_prefix(1);
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc{} && end == text.data() + text.size();
  }

  template <class Number>
  static std::string show(Number number) {
    std::string text(64, ' ');
    text.resize(static_cast<std::size_t>(std::to_chars(text.data(), &text.back(), number).ptr - text.data()));
    return text;
  }

  static std::string show(const std::string& text) { return text; }

  template <class Value>
  static std::string show_all(const std::vector<Value>& values) {
    std::string text;
    for (const Value& value : values) text.append(text.empty() ? "" : ",").append(show(value));
    return text;
  }

  std::vector<Flag> all_;
};

}  // namespace rubato
