#pragma once

#include "image/archive.h"
#include "image/records.h"

namespace rubato {

// One save, at a sync point. Every rank turns its LPs into frames, a megabyte at a time, and the first writes them all.
class Saver {
 public:
  explicit Saver(RunStart& start) : start_(start), simulation_(start.simulation), ranks_(simulation_.ranks) {}

  // Gives all ranks the reason, if the file has not been replaced.
  std::optional<std::string> save(const Bookmark& bookmark, std::optional<StopReason> reason);

 private:
  Manifest gather_manifest(const Bookmark& bookmark);
  std::vector<Handle> own_handles() const;
  std::vector<Range> own_lp_pages() const;
  std::vector<Range> own_shared_pages() const;
  std::optional<Results> results_so_far(Time time);
  std::string header(const Bookmark& bookmark, std::optional<StopReason> reason);

  void add_lp(LpId id);
  void add_event(const Event& event);
  void add_shared_memory();
  void add(const ImageRecord& record, std::string_view text);
  bool pass_frame(bool is_last);

  template <class IsLive, class Name>
  void inspect(Range memory, IsLive is_live, Name name_of_holder);
  std::optional<std::string> first_of_any_rank(const std::optional<std::string>& own) const;

  RunStart& start_;
  Simulation& simulation_;
  const Ranks& ranks_;
  std::optional<ImageWriter> writer_;
  Compressor compressor_;
  Bytes frame_;
  std::set<const void*> handles_;
  std::set<const void*> nameless_files_;
  std::vector<Range> shared_pages_;  // that this rank saves
  std::optional<std::string> obstacle_;
  std::optional<std::string> doubt_;
};

}  // namespace rubato
