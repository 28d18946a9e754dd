// MPI is loaded only under a launcher, so other runs don't even pay for linking it, and one program works under any.
#pragma once

#include <string>

namespace rubato {

// It stays loaded for good.
class MpiLibrary {
 public:
  // The first of these: the one that the program has loaded, the one that RUBATO_MPI names, the one that is installed
  // with the launcher, and the system's. Throws BadInput if there is none that suits the launcher.
  MpiLibrary();

  // Otherwise it has MPICH's binary interface, as MVAPICH, Intel's and Cray's do too.
  bool is_open_mpi() const { return find("ompi_mpi_comm_world") != nullptr; }
  // Null if it has none.
  void* find(const char* symbol) const;
  std::string path() const;

 private:
  bool load(const std::string& name, int flags = 0);

  void* handle_ = nullptr;
};

}  // namespace rubato
