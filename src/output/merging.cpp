#include "output/merging.h"

#include <algorithm>
#include <span>

#include "base/simulated_core.h"

namespace rubato {
namespace {

// Joins the texts that follow each other to one file or stream.
Effects join(std::span<const Held* const> events) {
  using Kind = Effects::Kind;
  Effects joined;
  Kind open_kind = Kind::write_file;
  void* open_target = nullptr;
  std::string open_text;
  const auto close = [&] {
    if (open_target) joined.add(open_kind, std::exchange(open_target, nullptr), open_text);
    open_text.clear();
  };
  for (const Held* held : events) {
    held->effects.for_each([&](Kind kind, void* target, std::string_view text) {
      if (kind != open_kind || target != open_target) close();
      if (kind != Kind::write_file && kind != Kind::write_stream) return joined.add(kind, target, text);
      open_kind = kind;
      open_target = target;
      open_text += text;
    });
  }
  close();
  return joined;
}

bool creates_file(const Held* held) {
  bool creates = false;
  held->effects.for_each([&](Effects::Kind kind, void* /*target*/, std::string_view /*text*/) {
    creates |= kind == Effects::Kind::create_file;
  });
  return creates;
}

}  // namespace

std::size_t OutputMerge::held() const {
  std::size_t count = 0;
  for (unsigned worker = 0; worker < merged_.size(); ++worker) count += writer_.buffer(worker).size();
  return count;
}

void OutputMerge::sort(unsigned self) {
  std::vector<Held>& own = writer_.buffer(self);
  if (!std::ranges::is_sorted(own, std::less(), &Held::key)) std::ranges::stable_sort(own, std::less(), &Held::key);
}

// The fullest buffer is the best guide to where the output lies.
EventKey OutputMerge::start_of(unsigned worker) const {
  if (worker == 0) return EventKey::start_of(-never);
  if (worker == merged_.size()) return no_event;
  const std::vector<Held>* fullest = &writer_.buffer(0);
  for (unsigned other = 1; other < merged_.size(); ++other) {
    if (writer_.buffer(other).size() > fullest->size()) fullest = &writer_.buffer(other);
  }
  return (*fullest)[fullest->size() * worker / merged_.size()].key;
}

void OutputMerge::merge(unsigned self) {
  const EventKey start = start_of(self);
  const EventKey end = start_of(self + 1);
  std::vector<const Held*> events;
  for (unsigned worker = 0; worker < merged_.size(); ++worker) {
    const std::vector<Held>& buffer = writer_.buffer(worker);
    auto held = std::ranges::lower_bound(buffer, start, std::less(), &Held::key);
    for (; held != buffer.end() && held->key < end; ++held) {
      simulated::pull(&*held, sizeof(Held), worker);
      simulated::pull(held->effects.packed().data(), held->effects.bytes(), worker);
      events.push_back(&*held);
    }
  }
  std::ranges::stable_sort(events, std::less(), &Held::key);
  // A file that can't be created is blamed on the first event of its stretch.
  for (auto first = events.begin(), next = first; first != events.end(); first = next) {
    next = std::find_if(first + 1, events.end(), creates_file);
    merged_[self].push_back({(*first)->key, (*first)->lp, join({first, next})});
  }
}

void OutputMerge::replace(unsigned self) {
  writer_.buffer(self).clear();
  std::ranges::move(merged_[self], std::back_inserter(writer_.buffer(self)));
}

}  // namespace rubato
