#include "text_file.h"

namespace traffic {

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
