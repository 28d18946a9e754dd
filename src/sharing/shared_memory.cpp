#include "sharing/shared_memory.h"

#include <fcntl.h>
#include <unistd.h>

#include <cinttypes>
#include <fstream>

#include "base/sizes.h"
#include "machine/fence_gate.h"
#include "machine/launch.h"
#include "machine/thread.h"
#include "memory/process_heap.h"

namespace rubato {
namespace {

// A program's own files come before this, as descriptors are given out from 0.
constexpr int most_inputs = 64;

// Under protection keys, the mappings that the system's allocator may have made.
std::vector<Range> anonymous_closed_mappings() {
  std::vector<Range> found;
  Range mapping{};
  Range last_guard{};
  bool is_candidate = false;
  std::ifstream maps("/proc/self/smaps");
  for (std::string line; std::getline(maps, line);) {
    std::uintptr_t start = 0;
    std::uintptr_t end = 0;
    std::array<char, 5> rights{};
    // NOLINTNEXTLINE(cert-err34-c): the kernel wrote it
    if (std::sscanf(line.c_str(), "%" SCNxPTR "-%" SCNxPTR " %4s", &start, &end, rights.data()) == 3) {
      mapping = {reinterpret_cast<std::byte*>(start), end - start};
      const bool is_stack = last_guard.end() == mapping.start || line.ends_with("[stack]");
      is_candidate = rights[1] == 'w' && !is_stack && line.find('/') == std::string::npos;
      if (rights[0] == '-' && mapping.bytes == Thread::guard_bytes) last_guard = mapping;
    }
    if (line.starts_with("Rss:") && line.ends_with(" 0 kB")) is_candidate = false;
    if (line.starts_with("ProtectionKey:") && !line.ends_with(" 0")) is_candidate = false;
    // The engine's large tables are kept out of core dumps.
    if (line.starts_with("VmFlags:") && is_candidate && line.find(" dd") == std::string::npos) found.push_back(mapping);
  }
  return found;
}

}  // namespace

// What MPI loads differs from rank to rank.
SharedMemory::SharedMemory(Range params, Range callers_stack)
    : params_(params), stack_(callers_stack), modules_(loaded_modules()) {
  const bool is_rank = how_launched().is_rank();
  if (is_rank) std::erase_if(modules_, [](const Module& module) { return !module.is_initial; });
  for (const Module& module : modules_) {
    if (module.role != Module::Role::model) continue;
    const Range data = module.data();
    const Range open = data.contains(open_data().start) ? open_data() : Range{data.end(), 0};
    for (const auto& [start, end] : {std::pair(data.start, open.start), {open.end(), data.end()}}) {
      if (start < end) variables_.push_back({start, round_up(static_cast<std::size_t>(end - start), sizeof(void*))});
    }
  }
  for (int descriptor = 0; is_rank && descriptor < most_inputs; ++descriptor) {
    const int flags = fcntl(descriptor, F_GETFL);
    if (flags >= 0 && (flags & O_ACCMODE) != O_WRONLY && lseek(descriptor, 0, SEEK_CUR) >= 0)
      inputs_.push_back(descriptor);
    if (flags >= 0 && (flags & O_ACCMODE) != O_RDONLY) outputs_ |= std::uint64_t{1} << descriptor;
  }
}

std::vector<Range> SharedMemory::ranges() const {
  std::vector<Range> all = shared_pages();
  all.insert(all.end(), variables_.begin(), variables_.end());
  if (stack_.bytes > 0) all.push_back(stack_);
  return all;
}

std::vector<std::byte*> SharedMemory::pointers_into_runs(bool roots_only) const {
  std::vector<std::byte*> slots;
  const auto points_into_run = [hull = hull_of_run_pages()](const std::byte* word) {
    return hull.contains(word) && in_run_pages(word);
  };
  for (const Range& range : ranges()) {
    range.for_each_word([&](std::byte* slot, const std::byte* word) {
      if (points_into_run(word)) slots.push_back(slot);
    });
  }
  if (roots_only || ProcessHeap::shared() || fence_kind() != FenceKind::keys) return slots;

  // Another thread of the program may unmap any of these meanwhile, so the kernel does the reading.
  const int memory = open("/proc/self/mem", O_RDONLY | O_CLOEXEC);
  std::vector<const std::byte*> words(8192);
  for (const Range& mapping : anonymous_closed_mappings()) {
    for (std::byte* at = mapping.start; at < mapping.end(); at += words.size() * sizeof(void*)) {
      const std::size_t wanted = std::min(words.size() * sizeof(void*), static_cast<std::size_t>(mapping.end() - at));
      const ssize_t bytes = pread(memory, static_cast<void*>(words.data()), wanted, reinterpret_cast<off_t>(at));
      for (std::size_t index = 0; bytes > 0 && index < static_cast<std::size_t>(bytes) / sizeof(void*); ++index) {
        if (points_into_run(words[index])) slots.push_back(at + index * sizeof(void*));
      }
    }
  }
  close(memory);
  std::ranges::sort(slots);
  slots.erase(std::unique(slots.begin(), slots.end()), slots.end());
  return slots;
}

std::vector<off_t> SharedMemory::input_offsets() const {
  std::vector<off_t> offsets(inputs_.size());
  // A resumed run has stand-ins for its outputs at first, which could be read.
  std::ranges::transform(inputs_, offsets.begin(), [](int descriptor) {
    return (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_WRONLY ? 0 : lseek(descriptor, 0, SEEK_CUR);
  });
  return offsets;
}

}  // namespace rubato
