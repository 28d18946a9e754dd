// The program and its shared libraries, as they lie in memory.
#pragma once

#include <link.h>

#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "base/range.h"

namespace rubato {

struct Module {
  enum class Role {
    model,    // the program, and any library that is not known to be of another kind
    runtime,  // C++'s library and {fmt}, which do the model's bidding but hold none of its data
    system,   // the C library, and those that only the engine calls
  };

  const char* path;  // empty for the program
  std::byte* base;
  std::span<const ElfW(Phdr)> segments;
  Role role;
  Range thread_locals{};         // the calling thread's; may be empty
  bool is_initial = true;        // it was loaded with the program
  std::shared_ptr<void> hold{};  // keeps any other loaded, whichever thread closes it

  bool is_program() const { return *path == '\0'; }
  const char* file() const { return is_program() ? "/proc/self/exe" : path; }
  bool contains(const void* address) const;
  // Its variables that can be changed.
  Range data() const;

  // Calls visit(name, slot) for each function that it calls through a slot, which the dynamic linker fills in.
  void for_each_import(const std::function<void(std::string_view, void**)>& visit) const;
  // Sends those calls elsewhere.
  void rebind(void** slot, void* function) const;
};

// In the order of their loading, so the program comes first.
std::vector<Module> loaded_modules();
const Module* module_at(std::span<const Module> modules, const void* address);

}  // namespace rubato
