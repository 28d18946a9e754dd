#include "balance/grouper.h"

namespace rubato {
namespace {

// Long enough to tell a steady dependency from a stray one.
constexpr double lifetime_unit_ns = 20e6;
// Groups that fit leave few rendez-vous. More than this, and one for every two blocks, say that they don't.
constexpr std::uint64_t stray_rendezvous = 16;
// Groups last at least so many times as long as they took to form, which bounds that cost.
constexpr Nanos least_use = 100;
constexpr Nanos least_use_of_misfits = 10;
// A straggler for any member would undo too much of a larger group, whose LPs therefore roll back singly.
constexpr std::size_t largest_granule = 32;

}  // namespace

bool Grouper::misfit() const {
  return !are_fleeting() &&
         rendezvous() - rendezvous_before_ > stray_rendezvous + simulation_.owners.table().size() / 2 &&
         wall_clock() > kept_until_;
}

void Grouper::arrange(Owners& owners, unsigned workers) {
  if (workers == 1) return;
  // A placement may have other blocks than the one before, and what was known of those is then of no use.
  const bool has_other_blocks = groups_.size() != owners.table().size();
  if (has_other_blocks) counts_.clear();
  if (!has_other_blocks && !have_expired() && workers == formed_for_) return;
  rendezvous_before_ = rendezvous();
  regroup(owners, workers);
  bring_together(owners.table(), groups(), weights_of(counts_, groups_.size()), workers);
}

void Grouper::regroup(const Owners& owners, unsigned workers) {
  const Nanos start = wall_clock();
  Dependencies fresh;
  for (const auto& [pair, count] : census_.take_dependencies()) {
    const std::uint32_t one = owners.block_of(static_cast<LpId>(pair >> 32));
    const std::uint32_t other = owners.block_of(static_cast<LpId>(pair));
    if (one != other) fresh[dependency_of(one, other)] += count;
  }
  if (!fresh.empty() || workers == formed_for_) age(counts_, fresh);
  const std::size_t blocks = owners.table().size();
  if (groups_.size() == blocks && !fresh.empty()) failures_ = have_held(groups_, fresh) ? 0 : failures_ + 1;
  Grouping formed = form_groups(counts_, blocks, std::max<std::size_t>(blocks / workers, 1));
  lifetime_ = next_lifetime(lifetime_, are_fleeting() ? 1 : similarity(groups_, formed));
  groups_ = std::move(formed);
  formed_for_ = workers;
  const Nanos now = wall_clock();
  expires_ = now + std::max(static_cast<Nanos>(lifetime_ * lifetime_unit_ns), least_use * (now - start));
  kept_until_ = now + least_use_of_misfits * (now - start);
  Counters& counters = simulation_.workspaces[0]->counters;
  counters.groups = std::max<std::uint64_t>(counters.groups, simulation_.groups_now = count_groups(groups()));
  ++counters.groupings;
  simulation_.small_groups = members_of(groups(), owners, largest_granule);
  has_news_ = true;
}

void Grouper::pack_news(Bytes& bytes) {
  pack(bytes, has_news_);
  if (!std::exchange(has_news_, false)) return;
  pack(bytes, simulation_.small_groups.size());
  for (const std::vector<LpId>& group : simulation_.small_groups) pack_all<LpId>(bytes, group);
}

void Grouper::unpack_news(Unpacker& in) {
  if (!in.value<bool>()) return;
  simulation_.small_groups.resize(in.value<std::size_t>());
  for (std::vector<LpId>& group : simulation_.small_groups) group = in.all<LpId>();
}

}  // namespace rubato
