#pragma once

#include <map>
#include <set>

#include "files/open_files.h"
#include "image/manifest.h"

namespace rubato {

// The files of a run that is saved or resumed. Make it when the set-up has ended.
class RunFiles {
 public:
  explicit RunFiles(bool is_first_rank);

  // These are for saving, once all have been flushed.
  std::vector<Handle> handles() const;
  std::map<std::string, std::uint64_t> lengths();
  // Those that can't be opened again, such as pipes and memory streams.
  std::set<const void*> nameless() const;
  // What else another process could not go on with, if anything.
  std::optional<std::string> obstacle() const;

  // These are for resuming. The first gives what stands for a saved FILE here. Throws BadInput.
  std::FILE* file_for(const Handle& handle);
  // Last: brings all to where they were. Gives the paths of those that have lost some of what they had.
  std::vector<std::string> go_back_to(const Manifest& saved);

 private:
  using Key = std::tuple<std::string, std::string, std::size_t>;  // path, mode and index

  bool is_first_rank_;
  std::map<Key, std::FILE*> from_set_up_;
  std::map<Key, std::FILE*> reopened_;
  std::set<std::string> written_;
  std::map<int, std::int64_t> descriptors_;  // that no FILE has, with their offsets
  std::pair<const char*, std::int64_t> input_at_start_;
};

}  // namespace rubato
