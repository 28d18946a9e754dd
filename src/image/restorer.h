#pragma once

#include "image/archive.h"
#include "image/records.h"

namespace rubato {

// Brings a saved run back, in place of the constructors. Every rank reads the whole file, and takes its own LPs.
// Its calls throw BadInput.
class Restorer {
 public:
  Restorer(RunStart& start, SavedRun& saved, const Delivery& delivery);

  // Takes the LPs and their events, and checks the rest.
  void read();
  // Then changes what the LPs share, and their files.
  void take_effect();

 private:
  // The pages that an arena had in one piece.
  struct Pages {
    std::size_t bytes = 0;
    LpId first_lp = 0;
    std::vector<Range> extents;  // of this rank's LPs
    bool has_arenas = true;      // those were an arena's blocks
    bool has_others = false;     // of another rank's LPs
  };

  void take(const ImageRecord& record, std::string_view text);
  void take_body(LpId id, std::string_view text);
  void take_extent(const ImageRecord& record, std::string_view text);
  void take_event(std::string_view text);
  void map(Range pages, PageUse use, PageSize size, int node = any_node) const;
  void give_pages_to_arenas();
  void put(std::byte* address, std::string_view text);
  void mend(std::byte* slot);

  RunStart& start_;
  Simulation& simulation_;
  SavedRun& saved_;
  const Delivery& delivery_;
  std::vector<std::map<const void*, const Handle*>> handles_;  // by the saving rank
  unsigned rank_ = 0;                                          // that has made the frame
  std::map<std::byte*, Pages> pages_;
  std::vector<Bytes> changes_;
};

}  // namespace rubato
