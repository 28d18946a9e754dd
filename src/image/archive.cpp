#include "image/archive.h"

#include <fmt/format.h>

#include "image/restorer.h"
#include "image/saver.h"

namespace rubato {
namespace {

// If that throws on any rank, it throws on all.
template <class Act>
void together(const Ranks& ranks, Act act) {
  std::optional<Error> error;
  try {
    act();
  } catch (const Error& own) {
    error = own;
  }
  ranks.agree(error);
}

}  // namespace

RunArchive::RunArchive(Simulation& simulation, Saving& saving) : simulation_(simulation), saving_(saving) {
  together(simulation.ranks, [&] { start_.emplace(simulation, saving); });
}

// Nothing outside the LPs changes until every rank has read the whole file.
std::optional<Bookmark> RunArchive::restore(const Delivery& delivery) {
  if (!saving_.resumed) return std::nullopt;
  Restorer restorer(*start_, *saving_.resumed, delivery);
  together(simulation_.ranks, [&] { restorer.read(); });
  together(simulation_.ranks, [&] { restorer.take_effect(); });
  return saving_.resumed->manifest.figures.bookmark;
}

void RunArchive::save(const Bookmark& bookmark, std::optional<StopReason> reason) {
  const std::string& path = simulation_.settings.save;
  if (path.empty()) return;
  Alarms& alarms = simulation_.alarms;
  const Nanos start = real_wall_clock();
  const std::optional<std::string> failure = Saver(*start_).save(bookmark, reason);
  alarms.saved_at = real_wall_clock();
  alarms.saving_ns = alarms.saved_at - start;
  alarms.wants_save = false;
  if (!failure && simulation_.ranks.self() == 0) ++simulation_.workspaces[0]->counters.saves;
  if (!failure) return;
  const std::string message = fmt::format("--save: can't save to '{}': {}", path, *failure);
  reason ? void(saving_.failure = Error(message)) : simulation_.warnings.add({Warning::Topic::unsaved, message});
}

}  // namespace rubato
