#include "machine/modules.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <map>
#include <string>

namespace rubato {
namespace {

Module::Role role_of(std::string_view path) {
  const std::string_view file = path.substr(path.rfind('/') + 1);
  const auto is_among = [&](std::initializer_list<const char*> starts) {
    return std::ranges::any_of(starts, [&](const char* start) { return file.starts_with(start); });
  };
  if (is_among({"libstdc++.", "libfmt."})) return Module::Role::runtime;
  const bool is_system = is_among(
      {"ld-",        "linux-",      "libc.",       "libc-2",      "libm.",     "libm-2",    "libmvec.", "libdl.",
       "librt.",     "libpthread",  "libgcc_s.",   "libasan.",    "libtsan.",  "libubsan.", "liblsan.", "libclang_rt.",
       "vgpreload_", "libjemalloc", "libtcmalloc", "libmimalloc", "libhwloc.", "libnuma.",  "libudev.", "libcap.",
       "libtbb",     "libmetis.",   "libzstd.",    "libz.",       "libmpi",    "libucm.",   "libucp.",  "libucs.",
       "libuct.",    "libfabric.",  "libpmi",      "libopen-",    "libevent",  "libucc.",   "libgomp.", "libomp."});
  return is_system ? Module::Role::system : Module::Role::model;
}

Range range_of(const Module& module, ElfW(Word) type, ElfW(Word) flags = 0) {
  Range last{};
  for (const auto& segment : module.segments) {
    if (segment.p_type == type && (segment.p_flags & flags) == flags)
      last = {module.base + segment.p_vaddr, segment.p_memsz};
  }
  return last;
}

void for_each_module(const std::function<void(const dl_phdr_info&, std::size_t place)>& visit) {
  std::size_t place = 0;
  auto visit_next = [&](const dl_phdr_info& info) { visit(info, place++); };
  const auto call = [](dl_phdr_info* info, std::size_t /*size*/, void* next) {
    return (*static_cast<decltype(visit_next)*>(next))(*info), 0;
  };
  dl_iterate_phdr(call, &visit_next);
}

std::size_t count_modules() {
  std::size_t count = 0;
  for_each_module([&](const dl_phdr_info& /*info*/, std::size_t /*place*/) { ++count; });
  return count;
}

}  // namespace

bool Module::contains(const void* address) const {
  return std::ranges::any_of(segments, [&](const auto& segment) {
    return segment.p_type == PT_LOAD && Range{base + segment.p_vaddr, segment.p_memsz}.contains(address);
  });
}

Range Module::data() const {
  const Range writable = range_of(*this, PT_LOAD, PF_W);
  const Range fixed = range_of(*this, PT_GNU_RELRO);
  std::byte* start = writable.contains(fixed.start) ? std::min(fixed.end(), writable.end()) : writable.start;
  return {start, static_cast<std::size_t>(writable.end() - start)};
}

void Module::for_each_import(const std::function<void(std::string_view, void**)>& visit) const {
  std::array<std::uintptr_t, DT_NUM> entries{};
  const auto* entry = reinterpret_cast<const ElfW(Dyn)*>(range_of(*this, PT_DYNAMIC).start);
  for (; entry && entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag < DT_NUM) entries[static_cast<std::size_t>(entry->d_tag)] = entry->d_un.d_val;
  }
  // glibc adds the base to these where it can write them.
  const auto at = [&](int tag) {
    auto* address = reinterpret_cast<std::byte*>(entries[tag]);
    return address < base ? base + entries[tag] : address;
  };
  const auto* symbols = reinterpret_cast<const ElfW(Sym)*>(at(DT_SYMTAB));
  for (const auto& [table, size] : {std::pair(DT_JMPREL, DT_PLTRELSZ), {DT_RELA, DT_RELASZ}}) {
    for (const auto& relocation :
         std::span(reinterpret_cast<const ElfW(Rela)*>(at(table)), entries[size] / sizeof(ElfW(Rela)))) {
      const auto type = ELF64_R_TYPE(relocation.r_info);
      if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT && type != R_AARCH64_JUMP_SLOT &&
          type != R_AARCH64_GLOB_DAT)
        continue;
      visit(reinterpret_cast<const char*>(at(DT_STRTAB)) + symbols[ELF64_R_SYM(relocation.r_info)].st_name,
            reinterpret_cast<void**>(base + relocation.r_offset));
    }
  }
}

// With no key, pkey_mprotect is mprotect by a name that is not rebound.
void Module::rebind(void** slot, void* function) const {
  const auto page_bytes = static_cast<std::size_t>(getpagesize());
  std::byte* page = reinterpret_cast<std::byte*>(slot) - reinterpret_cast<std::uintptr_t>(slot) % page_bytes;
  const Range fixed = range_of(*this, PT_GNU_RELRO);
  const bool is_read_only = fixed.contains(slot) && page + page_bytes <= fixed.end();
  if (is_read_only && pkey_mprotect(page, page_bytes, PROT_READ | PROT_WRITE, -1) != 0) return;
  *slot = function;
  if (is_read_only) pkey_mprotect(page, page_bytes, PROT_READ, -1);
}

// Only the dynamic linker's lock keeps a module in place while it is listed, and nothing may be opened under that. So
// the modules are listed twice, and held in between.
std::vector<Module> loaded_modules() {
  static const std::size_t initial = count_modules();  // the first call comes before main()
  std::map<std::string, std::shared_ptr<void>, std::less<>> holds;
  for_each_module([&](const dl_phdr_info& info, std::size_t place) {
    if (place >= initial) holds[info.dlpi_name];
  });
  for (auto& [path, hold] : holds) {
    if (void* handle = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD)) hold = {handle, dlclose};
  }

  std::vector<Module> modules;
  for_each_module([&](const dl_phdr_info& info, std::size_t place) {
    const auto held = holds.find(info.dlpi_name);
    if (place >= initial && (held == holds.end() || !held->second)) return;
    Module& module = modules.emplace_back(Module{.path = info.dlpi_name,
                                                 .base = reinterpret_cast<std::byte*>(info.dlpi_addr),
                                                 .segments = {info.dlpi_phdr, info.dlpi_phnum},
                                                 .role = role_of(info.dlpi_name),
                                                 .is_initial = place < initial,
                                                 .hold = place < initial ? nullptr : held->second});
    if (info.dlpi_tls_data)
      module.thread_locals = {static_cast<std::byte*>(info.dlpi_tls_data), range_of(module, PT_TLS).bytes};
  });
  return modules;
}

const Module* module_at(std::span<const Module> modules, const void* address) {
  const auto found = std::ranges::find_if(modules, [&](const Module& module) { return module.contains(address); });
  return found == modules.end() ? nullptr : &*found;
}

}  // namespace rubato
