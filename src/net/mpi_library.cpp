#include "net/mpi_library.h"

#include <dlfcn.h>
#include <fmt/format.h>
#include <rubato/types.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <vector>

#include "machine/launch.h"
#include "machine/process_status.h"

namespace rubato {
namespace {

constexpr const char* open_mpi_name = "libmpi.so.40";

// A launcher can start only libraries that speak its protocol. MPICH speaks PMIx only if it was built to.
std::vector<std::string> library_names_for(Launch::By launcher) {
  if (launcher == Launch::By::open_mpi) return {open_mpi_name};
  std::vector<std::string> names{"libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12"};
  names.insert(launcher == Launch::By::pmix ? names.begin() : names.end(), open_mpi_name);
  return names;
}

pid_t parent_of(pid_t process) { return static_cast<pid_t>(process_status("PPid:", std::to_string(process))); }

// A launcher's agent starts the ranks, perhaps through a script or two. Empty if it is none that comes with an MPI.
std::filesystem::path launchers_prefix() {
  constexpr int most_wrappers = 8;
  pid_t process = getppid();
  for (int left = most_wrappers; left > 0 && process > 0; --left, process = parent_of(process)) {
    std::error_code unreadable;
    const std::filesystem::path program =
        std::filesystem::read_symlink(fmt::format("/proc/{}/exe", process), unreadable);
    for (const char* agent : {"hydra_pmi_proxy", "prte", "prted", "orterun", "orted"}) {
      if (program.filename() == agent) return program.parent_path().parent_path();
    }
  }
  return {};
}

}  // namespace

MpiLibrary::MpiLibrary() {
  if (dlsym(RTLD_DEFAULT, "MPI_Init")) {
    handle_ = RTLD_DEFAULT;
    if (path().find("libmpi_abi") == std::string::npos) return;
    throw BadInput("the program is linked with MPI's standard binary interface\n  Link it with mpicc, not mpicc_abi.");
  }
  const Launch::By launcher = how_launched().by;
  const std::vector<std::string> names = library_names_for(launcher);
  const auto load_any = [&](const std::filesystem::path& folder, int flags = 0) {
    return std::ranges::any_of(names, [&](const std::string& name) { return load(folder / name, flags); });
  };
  if (load_any("", RTLD_NOLOAD)) return;
  if (*wanted_mpi()) {
    if (load(wanted_mpi()) && find("MPI_Init")) return;
    const char* reason = dlerror();  // NOLINT(concurrency-mt-unsafe): it is the thread's own
    throw BadInput(fmt::format("RUBATO_MPI: can't load '{}' as MPI: {}\n  Name a library such as {}, or say off.",
                               wanted_mpi(), reason ? reason : "", names[0]));
  }
  const std::filesystem::path prefix = launchers_prefix();
  if ((!prefix.empty() && (load_any(prefix / "lib") || load_any(prefix / "lib64"))) || load_any("")) return;
  throw BadInput(fmt::format(
      "can't load {} ({}), which this launcher needs\n  Install it on every host, or give its path in RUBATO_MPI.",
      names[0] == open_mpi_name ? "Open MPI" : "MPICH", names[0]));
}

// Its plugins look for its symbols.
bool MpiLibrary::load(const std::string& name, int flags) {
  handle_ = dlopen(name.c_str(), RTLD_LAZY | RTLD_GLOBAL | flags);
  return handle_ != nullptr;
}

void* MpiLibrary::find(const char* symbol) const { return dlsym(handle_, symbol); }

std::string MpiLibrary::path() const {
  Dl_info home{};
  return dladdr(find("PMPI_Init"), &home) != 0 ? home.dli_fname : "MPI";
}

}  // namespace rubato
