#include "placement/placements.h"

namespace rubato {

// Parts with near numbers are near in the graph, so a partition for more workers can be merged into one for fewer.
Owners Placements::owners(unsigned placement, unsigned workers) const {
  const auto kept = owners_.lower_bound({placement, workers});
  if (kept == owners_.end() || kept->first.first != placement ||
      (placement == by_ids && kept->first.second != workers)) {
    const Owners dealt(lps_, workers);
    return is_refined_ ? dealt.refined() : placement == by_ids ? dealt : dealt.singly();
  }
  Owners owners = kept->second;
  for (Owners::Worker& owner : owners.table())
    owner = static_cast<Owners::Worker>(owner * workers / kept->first.second);
  return owners;
}

Lookahead Placements::lookahead(unsigned placement) const {
  const auto kept = lookaheads_.find(placement);
  return kept == lookaheads_.end() ? Lookahead() : kept->second;
}

void Placements::put_by(unsigned placement, unsigned workers, Owners owners) {
  owners_.insert_or_assign({placement, workers}, std::move(owners));
}

unsigned Placements::add(Owners owners, unsigned workers, Time lookahead, unsigned in_use) {
  std::erase_if(owners_, [&](const auto& one) { return one.first.first != in_use; });
  put_by(++newest_, workers, std::move(owners));
  lookaheads_ = {{newest_, Lookahead(lookahead)}};
  return newest_;
}

bool Placements::refine() {
  if (std::exchange(is_refined_, true)) return false;
  owners_.clear();
  return true;
}

}  // namespace rubato
