#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "compat/ross/ross.h"
#include "execution/frame.h"

namespace rubato::ross {

// What main() has set up. It does not change while a run lasts.
class Layout {
 public:
  // Takes the streams away from g_tw_lp, where a draw would no longer be the LP's.
  Layout();
  ~Layout();
  Layout(const Layout&) = delete;
  Layout& operator=(const Layout&) = delete;

  static const Layout& current() { return *current_; }
  static bool exists() { return current_ != nullptr; }

  std::optional<LpId> id_of(tw_lpid gid) const {
    if (ids_.empty()) [[likely]]
      return gid < lps.size() ? std::optional(static_cast<LpId>(gid)) : std::nullopt;
    const auto found = ids_.find(gid);
    return found == ids_.end() ? std::nullopt : std::optional(found->second);
  }

  std::vector<tw_lp> lps;
  Time end = g_tw_ts_end;

 private:
  static inline const Layout* current_ = nullptr;
  std::unordered_map<tw_lpid, LpId> ids_;  // empty if each gid is its LP's id
};

// The start of the block that is an LP's state. Its streams follow, and then the model's state, unless main() has made
// that.
struct alignas(16) Resident {
  static Resident& of(Frame& frame) { return *static_cast<Resident*>(frame.lp().body.core.state); }

  tw_lp lp;
  Time last_event = 0;
  std::uint64_t seed = 1;  // that has chosen the streams' segment
};

}  // namespace rubato::ross
