#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rubato {

// Goes through the rows of a table in text, and leaves out comments and blank lines. The first row decides whether
// fields end at tabs, semicolons, commas, bars or spaces. Fields stay valid for as long as this and the text do.
class Rows {
 public:
  Rows(std::string_view text, std::string_view file) : rest_(text), file_(file) {}

  // False at the end.
  bool next();
  std::span<const std::string_view> fields() const { return fields_; }
  bool starts_with_quote() const { return starts_with_quote_; }
  std::uint64_t line() const { return line_; }

  // These throw BadInput, which names the file and the line.
  [[noreturn]] void refuse(std::string_view complaint) const { refuse(line_, complaint); }
  [[noreturn]] void refuse(std::uint64_t line, std::string_view complaint) const;

 private:
  void split(std::string_view line, char separator);
  std::string_view take_quoted(std::string_view& line);
  char separator_of(std::string_view line);

  std::string_view rest_;
  std::string_view file_;
  std::uint64_t line_ = 0;
  bool starts_with_quote_ = false;
  char separator_ = 0;  // a space stands for any run of spaces and tabs
  std::vector<std::string_view> fields_;
  std::deque<std::string> unescaped_;
};

// In quotes, and cut if it is long.
std::string cited(std::string_view word);
std::string lower_case(std::string_view word);
// It may end in ".0", as from a column of real numbers.
std::optional<std::uint64_t> whole_number_in(std::string_view word);
// It is finite, and may have a decimal comma.
std::optional<double> number_in(std::string_view word);

}  // namespace rubato
