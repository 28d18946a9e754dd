#pragma once

#include <map>
#include <set>

#include "control/run_controller.h"

namespace rubato {

// What the user has said, as against what the program sets by itself.
struct GivenFlags {
  // A resumed run inherits these five, unless they are given again.
  struct Engine {
    std::optional<std::uint64_t> lps;
    std::optional<Time> end;
    std::optional<std::uint64_t> seed;
    std::optional<Time> observe_every;
    std::optional<Time> warm_up;
    std::uint64_t seed_for_set_up = 0;  // what the parameters' prepare() saw in the first run
  };

  Engine engine;
  std::map<std::string, std::string> model;  // defaults included
  std::set<std::string> numbers{};           // which of those; it is not saved
};

// An address in the saving process that stands for something which another process has elsewhere.
struct Handle {
  enum class Kind { file, stream, context };

  const void* address = nullptr;
  Kind kind = Kind::file;
  std::size_t index = 0;  // of a standard stream; or among the files with this path and mode
  bool is_from_set_up = false;
  std::int64_t offset = -1;  // in the file; -1 for its end
  std::string path{};        // empty for standard input
  std::string mode{};
};

// The first frame of a saved run: all that must be known before its memory is read.
struct Manifest {
  struct Figures {
    std::uint64_t lps = 0;
    std::uint64_t seed = 0;
    std::uint64_t first_seed = 0;  // before any branching
    Time observe_every = 0;
    Time warm_up = 0;
    Bookmark bookmark;
  };

  Bytes packed() const;
  static Manifest unpack(std::string_view bytes);

  Figures figures;
  GivenFlags flags;
  std::map<std::string, std::uint64_t> inputs;   // the hash of each file that the set-up has read
  std::map<std::string, std::uint64_t> outputs;  // the length of each that the run has written
  std::vector<Range> lp_pages;                   // of all ranks' extents
  std::vector<Range> shared_pages;               // since the run began
  std::vector<std::vector<Handle>> handles;      // by rank
  Bytes process_state;
  Bytes series;
};

void pack_ranges(Bytes& bytes, std::span<const Range> ranges);
std::vector<Range> unpack_ranges(Unpacker& in);
void pack_handles(Bytes& bytes, std::span<const Handle> handles);
std::vector<Handle> unpack_handles(Unpacker& in);

}  // namespace rubato
