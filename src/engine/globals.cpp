#include "engine/globals.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "base/sizes.h"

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
}

void Globals::remember() {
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
