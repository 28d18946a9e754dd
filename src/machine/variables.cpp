#include "machine/variables.h"

#include <cxxabi.h>

#include <fstream>
#include <memory>
#include <sstream>

namespace rubato {

std::vector<Variable> variables_of(const Module& module) {
  std::ostringstream contents;
  contents << std::ifstream(module.file(), std::ios::binary).rdbuf();
  const std::string file = std::move(contents).str();
  if (!file.starts_with(ELFMAG)) return {};
  const auto& header = *reinterpret_cast<const ElfW(Ehdr)*>(file.data());
  const std::span sections(reinterpret_cast<const ElfW(Shdr)*>(&file[header.e_shoff]), header.e_shnum);

  const Range data = module.data();
  std::vector<Variable> variables;
  for (const auto& table : sections) {
    if (table.sh_type != SHT_SYMTAB && table.sh_type != SHT_DYNSYM) continue;
    for (const auto& symbol :
         std::span(reinterpret_cast<const ElfW(Sym)*>(&file[table.sh_offset]), table.sh_size / sizeof(ElfW(Sym)))) {
      const bool is_global =
          ELF64_ST_TYPE(symbol.st_info) == STT_OBJECT && data.contains(module.base + symbol.st_value);
      const bool is_thread_local = ELF64_ST_TYPE(symbol.st_info) == STT_TLS && module.thread_locals.start;
      if (symbol.st_size == 0 || symbol.st_shndx == SHN_UNDEF || !(is_global || is_thread_local)) continue;
      variables.push_back({&file[sections[table.sh_link].sh_offset + symbol.st_name],
                           {(is_global ? module.base : module.thread_locals.start) + symbol.st_value, symbol.st_size}});
    }
  }
  return variables;
}

// GCC gives the statics of a C function names such as "calls.0", and a library's variable may have a version.
std::string Variable::name() const {
  const std::string bare = symbol.substr(0, symbol.find_first_of(".@"));
  const std::unique_ptr<char, void (*)(void*)> name(
      bare.starts_with("_Z") ? abi::__cxa_demangle(bare.c_str(), nullptr, nullptr, nullptr) : nullptr, std::free);
  std::string text = name ? name.get() : bare;
  constexpr std::string_view unnamed = "(anonymous namespace)::";
  while (text.find(unnamed) != std::string::npos) text.erase(text.find(unnamed), unnamed.size());
  if (text.find("{lambda") != std::string::npos) return text.substr(text.rfind("::") + 2);
  // The parameters of the function that a static is in say little, at great length.
  if (const std::size_t open = text.find('('); open != std::string::npos)
    text.erase(open + 1, text.rfind(')') - open - 1);
  if (const std::size_t tag = text.find("[abi:"); tag != std::string::npos)
    text.erase(tag, text.find(']', tag) + 1 - tag);
  return text;
}

}  // namespace rubato
