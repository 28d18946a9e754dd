#include "cluster/cpu_binding.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <fstream>
#include <set>

#include "base/simulated_core.h"
#include "machine/limits.h"
#include "placement/cores.h"
#include "placement/cpus.h"

namespace rubato {
namespace {

// A rank starts threads for all the cores that it may be given, so that is bounded, as a multiple of its own.
constexpr unsigned most_growth = 4;
// So many workers can take turns on any machine, as when a model is tried out.
constexpr unsigned tolerated_crowd = 16;
// A worker leaves about 3 MB unused or uncounted, which must stay within a tenth of the memory limit.
constexpr std::uint64_t limit_for_each_worker = 32 << 20;

// Unlike a host's name, this is the same in all of its containers.
std::string machine_identity() {
  std::string identity;
  std::ifstream("/proc/sys/kernel/random/boot_id") >> identity;
  return identity;
}

std::vector<int> ids_of(std::span<const Cpu> cpus) {
  std::vector<int> ids(cpus.size());
  std::ranges::transform(cpus, ids.begin(), &Cpu::id);
  return ids;
}

}  // namespace

std::uint64_t memory_limit_of(const Settings& settings, std::size_t processes) {
  return settings.memory_limit > 0 ? settings.memory_limit : available_memory(processes) / 4 * 3;
}

CpuBinding::CpuBinding(Settings& settings, const Ranks& ranks) : ranks_(ranks) {
  // Surveying the machine takes a millisecond, which a plain serial run can spare itself.
  if (!settings.serial || settings.cache_partition.intensive > 0) machine_.emplace();
  if (!settings.serial)
    cores_ = ranks.bridge() ? static_cast<unsigned>(survey_neighbours(settings)) : machine_->usable_cores();
  if (settings.serial || settings.threads == 0) settings.threads = std::max(cores_, 1U);
  settings.memory_limit = memory_limit_of(settings);
  threads_ = settings.threads;
  if (ranks.bridge()) form_pool(settings);
  if (this_thread.core && !settings.serial) {
    if (threads_ > cores_)
      throw BadInput(fmt::format("--threads {} is more than the simulated machine's {} cores", threads_, cores_));
    cpus_ = machine_->cpus();
  } else if (settings.bind && !settings.serial && pool_.size() <= 1) {
    cpus_ = choose_cpus(machine_->cpus(), threads_, [&](int cpu) { return claims_.claim(cpu); });
    if (cpus_.empty()) claims_.release_all();
  }
  pins_.resize(threads_);
}

// Gives the cores that are this rank's due.
double CpuBinding::survey_neighbours(Settings& settings) {
  const std::vector<int> own = ids_of(machine_->cpus());
  std::set<int> nodes;
  for (const Cpu& cpu : machine_->cpus()) nodes.insert(cpu.node);
  const std::string host = this_thread.core ? std::to_string(ranks_.self()) : machine_identity();
  const std::string pool =
      fmt::format("{} {}", fmt::join(nodes, ","), fmt::join(ids_of(machine_->permitted_cpus()), ","));
  Bytes bytes;
  pack_text(bytes, host), pack_text(bytes, pool);
  for (const int cpu : own) pack(bytes, cpu);

  std::vector<std::vector<int>> neighbours;
  const std::vector<Bytes> all = ranks_.gather_bytes(bytes);
  for (unsigned rank = 0; rank < all.size(); ++rank) {
    Unpacker in(all[rank]);
    if (in.text() != host) continue;
    const bool is_in_pool = in.text() == pool;
    for (neighbours.emplace_back(); !in.empty();) neighbours.back().push_back(in.value<int>());
    if (is_in_pool) add_to_pool(rank, neighbours.back());
  }
  settings.memory_limit = memory_limit_of(settings, neighbours.size());
  return fair_cores(own, neighbours) * machine_->usable_cores() / static_cast<double>(own.size());
}

// In the order of the ranks, so that each starts on its own.
void CpuBinding::add_to_pool(unsigned rank, std::span<const int> mask) {
  pool_.push_back(rank);
  are_masks_alike_ &= std::ranges::equal(mask, ids_of(machine_->cpus()));
  for (const Cpu& cpu : machine_->permitted_cpus()) {
    if (std::ranges::count(mask, cpu.id) > 0 && std::ranges::count(pools_cpus_, cpu.id, &Cpu::id) == 0)
      pools_cpus_.push_back(cpu);
  }
}

void CpuBinding::form_pool(const Settings& settings) {
  const auto workers =
      static_cast<unsigned>(std::clamp<std::uint64_t>(ranks_.share_of(settings.lps), 1, settings.threads));
  const std::vector<unsigned> all = ranks_.gather(workers);
  unsigned pooled_workers = 0;
  for (const unsigned rank : pool_) {
    if (rank == ranks_.self()) first_cpu_ = pooled_workers;
    pooled_workers += all[rank];
  }
  // A pool that leaves cores idle can't know whether another run is using those that it would choose.
  const bool pins = settings.bind && pooled_workers == pools_cpus_.size();
  const bool moves =
      settings.balance && pool_.size() > 1 && pooled_workers > pool_.size() && (pins || are_masks_alike_);
  can_move_ = std::ranges::count(ranks_.gather(static_cast<int>(moves)), 1) > 0;
  if (moves)
    threads_ =
        std::max(threads_, std::min(pooled_workers - static_cast<unsigned>(pool_.size()) + 1, most_growth * threads_));
  if (pool_.size() == 1) return;
  const std::size_t usable = std::min<std::size_t>(pools_cpus_.size(), cgroup_limits().cores.value_or(UINT32_MAX));
  cores_ = pooled_workers <= usable ? threads_ : 0;
  if (pins) cpus_ = pools_cpus_;
}

unsigned CpuBinding::useful_threads(const Settings& settings) const {
  const bool insists = !settings.balance || settings.chaos || can_move_;
  const auto affordable =
      static_cast<unsigned>(std::clamp<std::uint64_t>(settings.memory_limit / limit_for_each_worker, 2, UINT32_MAX));
  return insists ? threads_ : std::min({threads_, std::max(2 * cores_, tolerated_crowd), affordable});
}

Teams CpuBinding::teams(unsigned workers) const {
  std::vector<int> nodes(workers);
  for (unsigned worker = 0; worker < workers; ++worker) nodes[worker] = node_of(worker);
  return Teams(nodes);
}

Stripes CpuBinding::stripes_of(unsigned worker, CachePartition partition) const {
  return machine_ ? plan_stripes(partition, machine_->caches(), worker, threads_) : Stripes{};
}

bool CpuBinding::pin(unsigned worker) {
  if (cpus_.empty() && machine_ && machine_->is_narrowed()) machine_->bind_this_thread(machine_->cpus());
  if (cpus_.empty() || !machine_) return false;
  Pin& pin = pins_[worker];
  if (pin.cpu != cpu_of(worker).id) pin = {cpu_of(worker).id, machine_->bind_this_thread({&cpu_of(worker), 1})};
  return pin.pinned;
}

unsigned CpuBinding::share_out(double load, unsigned workers, unsigned most_workers) {
  const std::vector<RankLoad> all = ranks_.gather(RankLoad{load, workers, most_workers});
  std::vector<RankLoad> pool;
  for (const unsigned rank : pool_) pool.push_back(all[rank]);
  const std::vector<unsigned> shares = share_cores(pool);
  std::size_t place = 0;
  for (first_cpu_ = 0; pool_[place] != ranks_.self(); ++place) first_cpu_ += shares[place];
  return shares[place];
}

}  // namespace rubato
