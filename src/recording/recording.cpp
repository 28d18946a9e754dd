#include "recording/recording.h"

#include <algorithm>
#include <unordered_map>

namespace rubato {

// An event comes after its LP's last one, and after the one that sent it.
double parallelism_of(std::vector<Step> steps, Time end, const TieBreak& tie_break) {
  std::erase_if(steps, [&](const Step& step) { return step.key.time >= end; });
  std::ranges::sort(steps, std::less(), &Step::key);
  struct Chains {
    std::uint32_t last = 0;
    std::vector<std::pair<std::uint64_t, std::uint32_t>> by_first_send;
  };
  std::unordered_map<LpId, Chains> lps;
  std::uint32_t longest = 1;
  for (const Step& step : steps) {
    Chains& own = lps[step.lp];
    if (const auto sender = lps.find(tie_break.sender(step.key)); sender != lps.end() && sender->first != step.lp) {
      const auto& sent = sender->second.by_first_send;
      const auto after = std::ranges::upper_bound(sent, std::pair(tie_break.sends_before(step.key), UINT32_MAX));
      if (after != sent.begin()) own.last = std::max(own.last, std::prev(after)->second);
    }
    longest = std::max(longest, ++own.last);
    if (step.sends > 0) own.by_first_send.emplace_back(step.first_send, own.last);
  }
  return static_cast<double>(steps.size()) / longest;
}

}  // namespace rubato
