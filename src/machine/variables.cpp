#include "machine/variables.h"

#include <cxxabi.h>
#include <link.h>

#include <cstring>
#include <fstream>
#include <memory>
#include <span>
#include <sstream>

namespace rubato {

std::vector<Variable> program_variables() {
  std::uintptr_t base = 0;
  dl_iterate_phdr([](dl_phdr_info* program, std::size_t,
                     void* found) { return *static_cast<std::uintptr_t*>(found) = program->dlpi_addr, 1; },
                  &base);
  std::ostringstream contents;
  contents << std::ifstream("/proc/self/exe", std::ios::binary).rdbuf();
  const std::string file = std::move(contents).str();
  if (!file.starts_with(ELFMAG)) return {};
  const auto& header = *reinterpret_cast<const ElfW(Ehdr)*>(file.data());
  const std::span sections(reinterpret_cast<const ElfW(Shdr)*>(&file[header.e_shoff]), header.e_shnum);

  std::vector<Variable> variables;
  for (const auto& table : sections) {
    if (table.sh_type != SHT_SYMTAB) continue;
    for (const auto& symbol :
         std::span(reinterpret_cast<const ElfW(Sym)*>(&file[table.sh_offset]), table.sh_size / sizeof(ElfW(Sym)))) {
      if (ELF64_ST_TYPE(symbol.st_info) != STT_OBJECT || symbol.st_size == 0 || symbol.st_shndx >= sections.size())
        continue;
      const std::string_view section = &file[sections[header.e_shstrndx].sh_offset + sections[symbol.st_shndx].sh_name];
      if (section != ".data" && section != ".bss") continue;
      variables.push_back({&file[sections[table.sh_link].sh_offset + symbol.st_name],
                           reinterpret_cast<std::byte*>(base + symbol.st_value), symbol.st_size});
    }
  }
  return variables;
}

// GCC gives the statics of a C function names such as "calls.0".
std::string readable_name(const std::string& symbol) {
  const std::string bare = symbol.substr(0, symbol.find('.'));
  const std::unique_ptr<char, void (*)(void*)> name(
      bare.starts_with("_Z") ? abi::__cxa_demangle(bare.c_str(), nullptr, nullptr, nullptr) : nullptr, std::free);
  return name ? name.get() : bare;
}

}  // namespace rubato
