// The two binary interfaces that MPI libraries have, as far as the bridge uses them. Each has held for a decade, so
// Rubato is built with neither's header.
#pragma once

#include <array>

#include "net/mpi_library.h"

namespace rubato {

inline constexpr int mpi_thread_serialized = 2;
// Room for either's MPI_Status.
struct alignas(8) MpiStatus {
  std::array<int, 8> fields{};
};

// Of libmpi.so.12.
struct MpichAbi {
  using Handle = int;

  explicit MpichAbi(const MpiLibrary& /*library*/) {}
  static int source_of(const MpiStatus& status) { return status.fields[2]; }

  static constexpr int any_source = -2;
  Handle comm_world = 0x44000000;
  Handle comm_self = 0x44000001;
  Handle byte = 0x4c00010d;
  Handle uint64 = 0x4c00083e;
  Handle sum = 0x58000003;
};

// Of libmpi.so.40.
struct OpenMpiAbi {
  using Handle = void*;

  explicit OpenMpiAbi(const MpiLibrary& library)
      : comm_world(library.find("ompi_mpi_comm_world")),
        comm_self(library.find("ompi_mpi_comm_self")),
        byte(library.find("ompi_mpi_byte")),
        uint64(library.find("ompi_mpi_uint64_t")),
        sum(library.find("ompi_mpi_op_sum")) {}
  static int source_of(const MpiStatus& status) { return status.fields[0]; }

  static constexpr int any_source = -1;
  Handle comm_world;
  Handle comm_self;
  Handle byte;
  Handle uint64;
  Handle sum;
};

}  // namespace rubato
