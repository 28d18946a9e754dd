#include "machine/modules.h"

#include <dlfcn.h>
#include <doctest/doctest.h>

#include <algorithm>

using namespace rubato;

TEST_CASE("a library that its user closes stays for as long as it is listed, and no longer") {
  constexpr const char* library = "libBrokenLocale.so.1";  // a part of glibc that nothing else loads
  const auto is_loaded = [] {
    return std::ranges::any_of(loaded_modules(),
                               [](const Module& module) { return std::string_view(module.path).ends_with(library); });
  };
  REQUIRE(!is_loaded());
  void* handle = dlopen(library, RTLD_NOW);
  REQUIRE(handle);
  {
    const std::vector<Module> modules = loaded_modules();
    dlclose(handle);
    CHECK(is_loaded());
    CHECK(!modules.back().is_initial);
  }
  CHECK(!is_loaded());
}
