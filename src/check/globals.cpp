#include "check/globals.h"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "base/sizes.h"
#include "execution/system_blocks.h"
#include "machine/pages.h"

namespace rubato {
namespace {

constexpr std::size_t large = 64 * 1024;

// The engine's, the libraries' and the compiler's own. A library's variable that was copied here has a version.
bool is_not_the_models(const Variable& variable) {
  const std::string& symbol = variable.symbol;
  const auto starts = [&](const char* start) { return symbol.starts_with(start); };
  return symbol.find('@') != std::string::npos ||
         std::ranges::any_of(std::array{"_ZN6rubato", "_ZZN6rubato", "_ZZNK6rubato", "rubato_", "_ZGV", "_ZN3CLI",
                                        "_ZSt", "_ZNSt", "__", "DW.ref"},
                             starts);
}

// A std::vector is three pointers: to a live block, into it, and to its end. Little else looks like that.
std::span<std::byte> elements_of_vector_at(const std::byte* place) {
  std::array<std::byte*, 3> words{};
  std::memcpy(words.data(), place, sizeof words);
  const auto [first, last, end] = words;
  if (!first || last <= first || end < last || in_mapped_pages(first) || !is_surely_allocated(first)) return {};
  const std::size_t room = malloc_usable_size(first);
  const auto capacity = static_cast<std::size_t>(end - first);
  return capacity <= room && room - capacity < 4096 + 32 ? std::span(first, last) : std::span<std::byte>();
}

}  // namespace

Globals::Globals() : variables_(program_variables()), are_known_(!variables_.empty()) {
  std::vector<std::string> guards;
  for (const Variable& variable : variables_) {
    if (variable.symbol.starts_with("_ZGV")) guards.push_back("_Z" + variable.symbol.substr(4));
  }
  std::erase_if(variables_, is_not_the_models);
  const auto page = static_cast<std::size_t>(getpagesize());
  for (const Variable& variable : variables_) {
    const std::span<std::byte> all(variable.start, variable.bytes);
    // A static with a guard is written by the first event that reaches it, and that is sound.
    if (all.size() < std::max(large, 2 * page) || std::ranges::count(guards, variable.symbol) > 0) {
      compared_.push_back({&variable, all});
      continue;
    }
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(all.data()) % page;
    const std::size_t pages = (all.size() - lead) / page * page;
    compared_.push_back({&variable, all.first(lead)});
    protected_.push_back({&variable, all.subspan(lead, pages)});
    compared_.push_back({&variable, all.subspan(lead + pages)});
  }
  variable_parts_ = compared_.size();
}

// They are compared after every event, so only so many bytes are taken.
void Globals::add_vectors_elements() {
  constexpr std::size_t word = sizeof(void*);
  compared_.resize(variable_parts_);
  std::size_t left = 4 * large;
  for (std::size_t index = 0; index < compared_.size() && left > 0; ++index) {
    const Part part = compared_[index];
    for (std::size_t at = -reinterpret_cast<std::uintptr_t>(part.bytes.data()) % word;
         at + 3 * word <= part.bytes.size(); at += word) {
      const std::span<std::byte> elements = elements_of_vector_at(&part.bytes[at]);
      const std::size_t bytes = std::min({elements.size(), large, left});
      if (bytes > 0) compared_.push_back({part.variable, elements.first(bytes)});
      left -= bytes;
    }
  }
}

void Globals::remember() {
  add_vectors_elements();
  copy_.clear();
  for (const Part& part : compared_) copy_.insert(copy_.end(), part.bytes.begin(), part.bytes.end());
}

const Variable* Globals::changed() const {
  const std::byte* copy = copy_.data();
  for (const Part& part : compared_) {
    if (std::memcmp(part.bytes.data(), copy, part.bytes.size()) != 0) return part.variable;
    copy += part.bytes.size();
  }
  return nullptr;
}

void Globals::protect(bool is_protected) const {
  for (const Part& part : protected_)
    mprotect(part.bytes.data(), part.bytes.size(), PROT_READ | (is_protected ? 0 : PROT_WRITE));
}

const Variable* Globals::protected_at(const void* address) const {
  for (const Part& part : protected_) {
    if (address >= part.bytes.data() && address < part.bytes.data() + part.bytes.size()) return part.variable;
  }
  return nullptr;
}

}  // namespace rubato
