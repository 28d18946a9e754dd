#include "image/landmarks.h"

#include <fmt/format.h>
#include <sys/auxv.h>

#include <cinttypes>

#include "execution/thread_state.h"
#include "image/saving.h"
#include "machine/address_plan.h"
#include "machine/thread.h"

// Where the first frame of the main thread lies.
extern "C" void* __libc_stack_end;

namespace rubato {
namespace {

constexpr const char* set_up_name = "what the program allocates before its run";

Range hull_of(const Module& module) {
  std::uintptr_t start = UINTPTR_MAX;
  std::uintptr_t end = 0;
  for (const auto& segment : module.segments) {
    if (segment.p_type == PT_LOAD)
      start = std::min(start, segment.p_vaddr), end = std::max(end, segment.p_vaddr + segment.p_memsz);
  }
  return {module.base + start, end - start + 1};  // a pointer may lie just past the last variable
}

// The kernel puts its random bytes between the strings and the pointers to them.
std::byte* start_of_arguments() { return reinterpret_cast<std::byte*>(getauxval(AT_RANDOM)); }

std::size_t stretch_of(const void* address) { return reinterpret_cast<std::uintptr_t>(address) >> 32 & 0xffff; }

}  // namespace

// Libraries are read now, as they may be replaced while the run goes.
Landmarks::Landmarks(const SharedMemory& memory, std::uint64_t layout_of_set_up) {
  for (const Module& module : memory.modules()) {
    if (!module.is_initial) continue;
    const std::string_view path = module.path;
    landmarks_.push_back({module.is_program() ? "the program" : std::string(path.substr(path.rfind('/') + 1)),
                          hull_of(module), module.base, module.is_program() ? this_build() : hash_of_file(module.path),
                          module.role == Module::Role::model});
  }
  Range stack = memory.stack();
  if (stack.contains(start_of_arguments())) stack.bytes = static_cast<std::size_t>(start_of_arguments() - stack.start);
  landmarks_.push_back({"the stack", stack, reinterpret_cast<std::byte*>(__libc_stack_end),
                        reinterpret_cast<std::uintptr_t>(memory.params().start), false});
  landmarks_.push_back({set_up_name,
                        {reinterpret_cast<std::byte*>(address_plan::set_up_start),
                         address_plan::records_start - address_plan::set_up_start},
                        nullptr,
                        layout_of_set_up,
                        false});
}

void Landmarks::survey() {
  aliens_.clear();
  for (const Range& variables : ThreadState::variables()) aliens_.push_back({variables, "a thread_local variable"});
  Range last_guard{};
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    std::uintptr_t start = 0;
    std::uintptr_t end = 0;
    char reads = 0;
    // NOLINTNEXTLINE(cert-err34-c): the kernel wrote it
    std::sscanf(line.c_str(), "%" SCNxPTR "-%" SCNxPTR " %c", &start, &end, &reads);
    const Range mapping{reinterpret_cast<std::byte*>(start), end - start};
    if (reads == '-' && mapping.bytes == Thread::guard_bytes) last_guard = mapping;
    // The tables of marks and tags are gigabytes of addresses, which some pair of small numbers would look like.
    const bool is_table = mapping.bytes >= std::uint64_t{1} << 32;
    const bool is_workers_stack = last_guard.end() == mapping.start;  // only a dead pointer can lead there
    if (reads == '-' || is_table || is_workers_stack || address_plan::covers(mapping.start)) continue;
    if (mapping.contains(start_of_arguments())) {
      aliens_.push_back({{start_of_arguments(), static_cast<std::size_t>(mapping.end() - start_of_arguments())},
                         "the program's arguments or environment"});
    } else {
      const bool is_of_file = line.find(" /") != std::string::npos && !line.ends_with("(deleted)");
      const bool is_writable = line[line.find(' ') + 2] == 'w';
      aliens_.push_back(
          {mapping, is_writable && !is_of_file ? some_mapping : "memory that a library or the program has mapped"});
    }
  }
  const auto mark = [&](const Range& memory) {
    for (std::size_t at = stretch_of(memory.start); at <= stretch_of(memory.end()); ++at) stretches_.set(at);
  };
  for (const Landmark& landmark : landmarks_) mark(landmark.memory);
  for (const Alien& alien : aliens_) mark(alien.memory);
}

const char* Landmarks::note(const void* word) {
  if (!stretches_[stretch_of(word)]) return nullptr;
  for (Landmark& landmark : landmarks_) {
    if (landmark.memory.contains(word)) return landmark.is_needed = true, nullptr;
  }
  const auto alien = std::ranges::find_if(aliens_, [&](const Alien& one) { return one.memory.contains(word); });
  return alien == aliens_.end() ? nullptr : alien->name;
}

Bytes Landmarks::needs() const {
  Bytes bytes;
  for (const Landmark& landmark : landmarks_) {
    if (!landmark.is_needed) continue;
    pack_text(bytes, landmark.name);
    pack(bytes, landmark.identity);
    pack(bytes, landmark.address);
  }
  return bytes;
}

std::optional<std::string> Landmarks::why_unmet(std::string_view needs) const {
  for (Unpacker in(needs); !in.empty();) {
    const std::string_view name = in.text();
    const auto identity = in.value<std::uint64_t>();
    const auto* address = in.value<std::byte*>();
    const auto own = std::ranges::find(landmarks_, name, &Landmark::name);
    if (own != landmarks_.end() && own->identity == identity && own->address == address) continue;
    if (name == set_up_name)
      return fmt::format(
          "it points into {}, and that is not as it was\n  The set-up must have the same input, and "
          "allocate alike whatever the engine's flags and the end time are.",
          name);
    if (own == landmarks_.end() || (own->identity != identity && own->address == address))
      return fmt::format("it points into {}, which has changed since", name);
    return fmt::format(
        "it points into {}, which now lies at another address\n  Resume it with the same libraries, and "
        "the same `ulimit -s`.",
        name);
  }
  return std::nullopt;
}

}  // namespace rubato
