#include "image/saving.h"

#include <fmt/format.h>
#include <rubato/flags.h>

#include "files/open_files.h"
#include "machine/address_plan.h"
#include "machine/descriptors.h"
#include "memory/process_heap.h"

namespace rubato {
namespace {

bool are_equal_numbers(const std::string& one, const std::string& other) {
  const auto number_in = [](const std::string& text) { return Flags::read_number<long double>(text, -never, never); };
  try {
    const auto items_in = [](const std::string& text) { return Flags::read_list(text, Flags::Flag::Kind::numbers); };
    return std::ranges::equal(items_in(one), items_in(other), {}, number_in, number_in);
  } catch (const BadInput&) {
    return false;
  }
}

std::optional<std::string> why_unsuited(const Manifest& saved, const Settings& settings, const Saving& saving) {
  const Manifest::Figures& figures = saved.figures;
  if (settings.lps != figures.lps) return fmt::format("it has {} LPs, and not {} (--lps)", figures.lps, settings.lps);
  if (settings.observe_every != figures.observe_every) {
    if (figures.observe_every == 0) return "it has no marks, and can't be given any (--observe-every)";
    return fmt::format("it has --observe-every {}, and not {}", figures.observe_every, settings.observe_every);
  }
  if (settings.end < figures.bookmark.time)
    return fmt::format("it has reached time {}, which is after --end {}", figures.bookmark.time, settings.end);
  if (const Time time = figures.bookmark.time; settings.warm_up != figures.warm_up) {
    if (figures.warm_up > 0 && figures.warm_up <= time)
      return fmt::format("its warm-up has ended at time {}, and can't be changed (--warm-up)", figures.warm_up);
    if (settings.warm_up > 0 && settings.warm_up < time)
      return fmt::format("it has reached time {}, which is after --warm-up {}", time, settings.warm_up);
  }
  for (const auto& [name, value] : saved.flags.model) {
    const auto own = saving.flags.model.find(name);
    if (own == saving.flags.model.end() || own->second == value) continue;
    if (saving.flags.numbers.contains(name) && are_equal_numbers(own->second, value)) continue;
    return fmt::format(
        "it was saved with other model flags: {} was '{}', and is now '{}'\n  Give the model the same flags.", name,
        value, own->second);
  }
  for (const auto& [path, hash] : saved.inputs) {
    if (const auto own = saving.inputs.find(path); own != saving.inputs.end() && own->second != hash)
      return fmt::format("the model's input '{}' has changed since", path);
  }
  return std::nullopt;
}

}  // namespace

SavedRun::SavedRun(const std::string& path) : reader(path) {
  if (reader.build() != this_build()) {
    throw reader.refusal(
        "another build of the program has saved it\n  Only the very same executable can resume a run. The file's "
        "second line holds its results so far.");
  }
  const std::optional<std::string_view> first = reader.next_frame();
  if (!first) throw reader.refusal("it is damaged");
  manifest = Manifest::unpack(*first);
}

void spare_files_of(const std::string& path) {
  if (!ImageReader::seems_to_be_one(path)) return;
  try {
    const SavedRun saved(path);
    open_files::spare_from_emptying(
        [outputs = saved.manifest.outputs](const char* one) { return outputs.contains(one); });
  } catch (const BadInput&) {  // the run will be refused, and nothing must be lost by then
    open_files::spare_from_emptying([](const char* /*one*/) { return true; });
  }
}

std::uint64_t hash_of_file(const std::string& path) {
  std::ifstream in(path, std::ios::binary);
  std::uint64_t hash = 0;
  for (Bytes piece(1 << 16, '\0'); in.read(piece.data(), std::ssize(piece)) || in.gcount() > 0;)
    hash = hash * 0x9e3779b97f4a7c15 +
           std::hash<std::string_view>()({piece.data(), static_cast<std::size_t>(in.gcount())});
  return hash;
}

std::uint64_t this_build() {
  static const std::uint64_t build = hash_of_file("/proc/self/exe");
  return build;
}

std::uint64_t end_set_up(unsigned rank, unsigned ranks) {
  static const std::uint64_t hash = [&] {
    Bytes layout;
    pack_ranges(layout, ProcessHeap::shared()->live_blocks());
    ProcessHeap::retire_shared();
    Cards::trust_from(address_plan::begin_run(rank, ranks));
    return std::hash<Bytes>()(layout);
  }();
  return hash;
}

Saving::Saving(const Settings& settings, GivenFlags given, unsigned rank, unsigned ranks)
    : flags(std::move(given)), first_seed(settings.seed) {
  static constinit std::atomic<bool> has_had_one{false};
  if (has_had_one.exchange(true)) throw BadInput("--save and --resume are for a program that makes one run");
  for (const std::string& path : open_files::take_history().read) {
    if (is_ordinary_file(path) && path != settings.save && path != settings.resume) inputs[path] = hash_of_file(path);
  }
  if (!settings.resume.empty()) {
    const Manifest& saved = resumed.emplace(settings.resume).manifest;
    if (const auto reason = why_unsuited(saved, settings, *this)) throw resumed->reader.refusal(*reason);
    first_seed = saved.figures.first_seed;
  }
  open_files::spare_from_emptying(nullptr);
  layout_of_set_up = end_set_up(rank, ranks);
  if (!resumed) return;
  for (const std::vector<Range>* all : {&resumed->manifest.lp_pages, &resumed->manifest.shared_pages}) {
    for (const Range& pages : *all) {
      if (use_of(pages.start) != PageUse::other && use_of(pages.start) != PageUse::reserved)
        throw resumed->reader.refusal("an earlier run of this process has taken its addresses");
      reserve_pages(pages);
    }
  }
}

}  // namespace rubato
