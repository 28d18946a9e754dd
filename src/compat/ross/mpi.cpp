// MPI for one process, in which every collective is a copy.
#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "compat/ross/ross.h"
#include "output/muting.h"

using rubato::ross::fail;

namespace {

bool has_started = false;
bool has_ended = false;

struct Block {
  MPI_Aint offset;
  std::size_t bytes;
};
using Blocks = std::vector<Block>;

// Their handles are negative.
std::vector<Blocks> derived_types;

Blocks blocks_of(MPI_Datatype type) {
  if (type > 0) return {{0, static_cast<std::size_t>(type & 0xff)}};
  if (type == 0 || -type > std::ssize(derived_types)) fail("MPI was given a type that does not exist");
  return derived_types[-type - 1];
}

MPI_Aint extent_of(const Blocks& blocks) {
  if (blocks.empty()) return 0;
  const auto end = [](const Block& block) { return block.offset + static_cast<MPI_Aint>(block.bytes); };
  return end(std::ranges::max(blocks, {}, end)) - std::ranges::min(blocks, {}, &Block::offset).offset;
}

// Of `count` items in a row, from `start` on.
Blocks blocks_of(MPI_Datatype type, int count, MPI_Aint start) {
  const Blocks one = blocks_of(type);
  if (one.size() == 1) return {{start + one[0].offset, one[0].bytes * count}};
  Blocks all;
  for (const MPI_Aint extent = extent_of(one); count-- > 0; start += extent) {
    for (const Block& block : one) all.push_back({start + block.offset, block.bytes});
  }
  return all;
}

std::string packed(const void* data, int count, MPI_Datatype type) {
  std::string bytes;
  for (const Block& block : blocks_of(type, count, reinterpret_cast<MPI_Aint>(data)))
    bytes.append(reinterpret_cast<const char*>(block.offset), block.bytes);
  return bytes;
}

void unpack(std::string_view bytes, void* data, int count, MPI_Datatype type) {
  for (const Block& block : blocks_of(type, count, reinterpret_cast<MPI_Aint>(data)))
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(block.offset), block.bytes));
}

int copy(const void* from, int count, MPI_Datatype type, void* to, int room, MPI_Datatype to_type) {
  if (from != MPI_IN_PLACE && to != MPI_IN_PLACE) unpack(packed(from, count, type), to, room, to_type);
  return MPI_SUCCESS;
}

template <class Value>
int answer(Value* place, std::type_identity_t<Value> value) {
  *place = value;
  return MPI_SUCCESS;
}

int new_type(Blocks blocks, MPI_Datatype* type) {
  derived_types.push_back(std::move(blocks));
  return answer(type, -static_cast<int>(derived_types.size()));
}

int refuse(const char* function) { fail("%s has nobody to talk to, as a ROSS model sees just one process", function); }

FILE* stream_of(MPI_File file) { return reinterpret_cast<FILE*>(file); }
int outcome(bool is_good) { return is_good ? MPI_SUCCESS : MPI_ERR_IO; }

// The file's own position stays where it was.
template <class Access>
int at_offset(MPI_File file, MPI_Offset offset, Access access) {
  const off_t before = ftello(stream_of(file));
  const bool is_good = fseeko(stream_of(file), offset, SEEK_SET) == 0 && access() == MPI_SUCCESS;
  return outcome(fseeko(stream_of(file), before, SEEK_SET) == 0 && is_good);
}

}  // namespace

// Most arguments say who takes part, or how their data are combined.
#pragma GCC diagnostic ignored "-Wunused-parameter"

int MPI_Init(int* argc, char*** argv) { return answer(&has_started, true); }
int MPI_Init_thread(int* argc, char*** argv, int required, int* provided) {
  return MPI_Init(argc, argv), answer(provided, required);
}
int MPI_Initialized(int* flag) { return answer(flag, has_started); }
int MPI_Finalize() { return answer(&has_ended, true); }
int MPI_Finalized(int* flag) { return answer(flag, has_ended); }
int MPI_Abort(MPI_Comm group, int code) { std::exit(code); }  // NOLINT(concurrency-mt-unsafe): the engine hooks it
int MPI_Error_string(int code, char* text, int* length) {
  return answer(length, std::sprintf(text, "%s", code == MPI_SUCCESS ? "no error" : "a file can't be used"));
}
int MPI_Get_processor_name(char* name, int* length) {
  return gethostname(name, MPI_MAX_PROCESSOR_NAME), answer(length, static_cast<int>(std::strlen(name)));
}
double MPI_Wtime() { return static_cast<double>(tw_clock_read()) * MPI_Wtick(); }
double MPI_Wtick() { return 1e-9; }

int MPI_Comm_rank(MPI_Comm group, int* rank) { return answer(rank, 0); }
int MPI_Comm_size(MPI_Comm group, int* size) { return answer(size, 1); }
int MPI_Comm_dup(MPI_Comm group, MPI_Comm* copy) { return answer(copy, group); }
int MPI_Comm_split(MPI_Comm group, int colour, int key, MPI_Comm* part) {
  return answer(part, colour == MPI_UNDEFINED ? MPI_COMM_NULL : group);
}
int MPI_Comm_free(MPI_Comm* group) { return answer(group, MPI_COMM_NULL); }
int MPI_Op_create(MPI_User_function* function, int commutes, MPI_Op* operation) { return answer(operation, MPI_SUM); }
int MPI_Op_free(MPI_Op* operation) { return answer(operation, MPI_OP_NULL); }

int MPI_Type_contiguous(int count, MPI_Datatype item, MPI_Datatype* type) {
  return new_type(blocks_of(item, count, 0), type);
}
int MPI_Type_create_hindexed(int blocks, const int* counts, const MPI_Aint* offsets, MPI_Datatype item,
                             MPI_Datatype* type) {
  Blocks all;
  for (int block = 0; block < blocks; ++block)
    std::ranges::copy(blocks_of(item, counts[block], offsets[block]), std::back_inserter(all));
  return new_type(std::move(all), type);
}
int MPI_Type_commit(MPI_Datatype* type) { return MPI_SUCCESS; }
int MPI_Type_free(MPI_Datatype* type) { return answer(type, MPI_DATATYPE_NULL); }
int MPI_Type_size(MPI_Datatype type, int* bytes) {
  *bytes = 0;
  for (const Block& block : blocks_of(type)) *bytes += static_cast<int>(block.bytes);
  return MPI_SUCCESS;
}
int MPI_Get_address(const void* place, MPI_Aint* address) { return answer(address, reinterpret_cast<MPI_Aint>(place)); }
int MPI_Get_count(const MPI_Status* status, MPI_Datatype type, int* count) {
  return MPI_Type_size(type, count), answer(count, static_cast<int>(status->rubato_bytes / std::max(*count, 1)));
}

int MPI_Barrier(MPI_Comm group) { return MPI_SUCCESS; }
int MPI_Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm group) { return MPI_SUCCESS; }
int MPI_Reduce(RUBATO_MPI_REDUCTION, int root, MPI_Comm group) { return copy(from, count, type, to, count, type); }
int MPI_Allreduce(RUBATO_MPI_REDUCTION, MPI_Comm group) { return copy(from, count, type, to, count, type); }
int MPI_Scan(RUBATO_MPI_REDUCTION, MPI_Comm group) { return copy(from, count, type, to, count, type); }
int MPI_Exscan(RUBATO_MPI_REDUCTION, MPI_Comm group) { return MPI_SUCCESS; }
int MPI_Gather(RUBATO_MPI_EXCHANGE, int root, MPI_Comm group) { return copy(from, count, type, to, room, to_type); }
int MPI_Scatter(RUBATO_MPI_EXCHANGE, int root, MPI_Comm group) { return copy(from, count, type, to, room, to_type); }
int MPI_Allgather(RUBATO_MPI_EXCHANGE, MPI_Comm group) { return copy(from, count, type, to, room, to_type); }
int MPI_Alltoall(RUBATO_MPI_EXCHANGE, MPI_Comm group) { return copy(from, count, type, to, room, to_type); }
int MPI_Allgatherv(RUBATO_MPI_GATHERING, MPI_Comm group) {
  return copy(from, count, type, static_cast<char*>(to) + starts[0] * extent_of(blocks_of(to_type)), rooms[0], to_type);
}
int MPI_Gatherv(RUBATO_MPI_GATHERING, int root, MPI_Comm group) {
  return MPI_Allgatherv(from, count, type, to, rooms, starts, to_type, group);
}

int MPI_Send(const void* data, RUBATO_MPI_MESSAGE) { return refuse("MPI_Send"); }
int MPI_Recv(void* data, RUBATO_MPI_MESSAGE, MPI_Status* status) { return refuse("MPI_Recv"); }
int MPI_Isend(const void* data, RUBATO_MPI_MESSAGE, MPI_Request* request) { return refuse("MPI_Isend"); }
int MPI_Irecv(void* data, RUBATO_MPI_MESSAGE, MPI_Request* request) { return refuse("MPI_Irecv"); }
int MPI_Wait(MPI_Request* request, MPI_Status* status) { return MPI_SUCCESS; }
int MPI_Waitall(int count, MPI_Request* requests, MPI_Status* statuses) { return MPI_SUCCESS; }

// Among Rubato's ranks, only the first writes.
int MPI_File_open(MPI_Comm group, const char* path, int mode, MPI_Info hints, MPI_File* file) {
  const bool creates = (mode & MPI_MODE_CREATE) != 0 && ((mode & MPI_MODE_EXCL) != 0 || access(path, F_OK) != 0);
  FILE* stream = (mode & MPI_MODE_RDONLY) != 0 ? std::fopen(path, "r")
                 : rubato::is_muted()          ? std::fopen("/dev/null", "r+")
                                               : std::fopen(path, creates ? "w+x" : "r+");
  *file = reinterpret_cast<MPI_File>(stream);
  return outcome(stream && ((mode & MPI_MODE_APPEND) == 0 || fseeko(stream, 0, SEEK_END) == 0));
}
int MPI_File_close(MPI_File* file) { return outcome(std::fclose(stream_of(std::exchange(*file, nullptr))) == 0); }
int MPI_File_set_atomicity(MPI_File file, int is_atomic) { return MPI_SUCCESS; }
int MPI_File_seek(MPI_File file, MPI_Offset offset, int from) {
  static_assert(MPI_SEEK_SET == SEEK_SET && MPI_SEEK_CUR == SEEK_CUR && MPI_SEEK_END == SEEK_END);
  return outcome(fseeko(stream_of(file), offset, from) == 0);
}
int MPI_File_get_size(MPI_File file, MPI_Offset* bytes) {
  return at_offset(file, 0,
                   [&] { return MPI_File_seek(file, 0, MPI_SEEK_END), answer(bytes, ftello(stream_of(file))); });
}

int MPI_File_read(MPI_File file, void* data, RUBATO_MPI_ITEMS) {
  int item_bytes = 0;
  MPI_Type_size(type, &item_bytes);
  std::string bytes(static_cast<std::size_t>(item_bytes) * count, '\0');
  bytes.resize(std::fread(bytes.data(), 1, bytes.size(), stream_of(file)));
  unpack(bytes, data, count, type);
  if (status) status->rubato_bytes = bytes.size();
  return outcome(std::ferror(stream_of(file)) == 0);
}
int MPI_File_write(MPI_File file, const void* data, RUBATO_MPI_ITEMS) {
  const std::string bytes = packed(data, count, type);
  if (status) status->rubato_bytes = bytes.size();
  return outcome(std::fwrite(bytes.data(), 1, bytes.size(), stream_of(file)) == bytes.size());
}
int MPI_File_read_at(MPI_File file, MPI_Offset offset, void* data, RUBATO_MPI_ITEMS) {
  return at_offset(file, offset, [&] { return MPI_File_read(file, data, count, type, status); });
}
int MPI_File_write_at(MPI_File file, MPI_Offset offset, const void* data, RUBATO_MPI_ITEMS) {
  return at_offset(file, offset, [&] { return MPI_File_write(file, data, count, type, status); });
}
