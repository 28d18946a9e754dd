#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "base/event.h"

namespace rubato {

// What one event does to the world outside its LP, in order. It happens only if the event commits.
class Effects {
 public:
  enum class Kind : std::uint64_t {
    write_file,  // the target of these is a FILE
    write_wide,
    flush_file,
    close_file,
    create_file,   // a late one, to open now; the text is a FileToCreate. An undo drops it
    name_file,     // only between ranks: the text is its path
    write_stream,  // a std::streambuf
    flush_stream,
    keep_precision,  // a SharedStream; the text holds the number
  };

  bool empty() const { return steps_.empty(); }
  void clear() { steps_.clear(); }

  void add(Kind kind, void* target, std::string_view text = {}) {
    const Step step{kind, target, text.size()};
    steps_.append(reinterpret_cast<const char*>(&step), sizeof step).append(text);
  }

  // Calls visit(kind, target, text).
  template <class Visit>
  void for_each(Visit visit) const {
    for (std::size_t at = 0; at < steps_.size();) {
      Step step{};
      std::memcpy(&step, &steps_[at], sizeof step);
      visit(step.kind, step.target, std::string_view(steps_).substr(at + sizeof step, step.bytes));
      at += sizeof step + step.bytes;
    }
  }

  std::size_t bytes() const { return steps_.size(); }
  const std::string& packed() const { return steps_; }
  static Effects unpack(std::string_view packed) {
    Effects effects;
    effects.steps_ = packed;
    return effects;
  }

  // Gives back what the event acquired. Call instead of committing it.
  void undo() const;

 private:
  struct Step {
    Kind kind;
    void* target;
    std::size_t bytes;  // of the text that follows
  };

  std::string steps_;
};

struct FileToCreate {
  std::string path;
  std::string mode;

  std::string packed() const { return mode + '\0' + path; }
  static FileToCreate unpack(std::string_view text) {
    const std::size_t end_of_mode = text.find('\0');
    return {std::string(text.substr(end_of_mode + 1)), std::string(text.substr(0, end_of_mode))};
  }
};

// The effects of an event that has run.
struct Held {
  EventKey key;
  LpId lp;
  Effects effects;
  unsigned relayed_from = 0;  // a rank; 0 for this one's own
};

}  // namespace rubato
