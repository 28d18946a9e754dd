// The linker's --wrap reaches only the calls that are in the program itself. Those of its shared libraries, and those
// to some more functions, are sent to the hooks before main(), by changing the slots that they go through.
#pragma once

#include <span>
#include <string_view>

namespace rubato {

struct Hook {
  std::string_view name;
  void* function;
  void** real = nullptr;    // if set, this gets the function that the hook stands for
  bool is_wrapped = false;  // by the linker

  template <class Function>
  static Hook of(std::string_view name, Function* function) {
    return {name, reinterpret_cast<void*>(function)};
  }
  template <class Function>
  static Hook of(std::string_view name, Function* function, Function*& real) {
    return {name, reinterpret_cast<void*>(function), reinterpret_cast<void**>(&real)};
  }
};

void rebind(std::span<const std::span<const Hook>> tables);

// The tables of this folder.
std::span<const Hook> wrapped_hooks();
std::span<const Hook> clock_hooks();
std::span<const Hook> lock_hooks();
std::span<const Hook> mapping_hooks();
std::span<const Hook> ordered_call_hooks();
std::span<const Hook> signal_stack_hooks();
std::span<const Hook> special_call_hooks();

}  // namespace rubato
