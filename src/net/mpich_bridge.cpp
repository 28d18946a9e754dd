// MPICH is loaded only under a launcher, so other runs don't even pay for linking it.
//
// What this assumes of the MPI standard: calls may come from any thread, one at a time (MPI_THREAD_SERIALIZED);
// counts are ints; tag 0 is valid; a request completes if both sides keep testing; and errors end the job.
#include <dlfcn.h>
#include <mpi.h>
#include <rubato/types.h>

#include <array>
#include <climits>
#include <cstdio>
#include <cstring>
#include <list>
#include <numeric>

#include "machine/backoff.h"
#include "net/bridge.h"
#include "net/launcher.h"

namespace rubato {
namespace {

void* library() {
  static void* const handle = dlopen("libmpich.so.12", RTLD_LAZY | RTLD_GLOBAL);
  static void* const compatible = handle ? handle : dlopen("libmpi.so.12", RTLD_LAZY | RTLD_GLOBAL);
  if (!compatible)
    throw BadInput("can't load MPICH (libmpich.so.12)\n  Install it on every host: apt-get install mpich");
  return compatible;
}

#define MPI(name)                                                                                         \
  ([] {                                                                                                   \
    static const auto function = reinterpret_cast<decltype(&MPI_##name)>(dlsym(library(), "MPI_" #name)); \
    return function;                                                                                      \
  }())

int count_of(std::size_t bytes) {
  if (bytes > INT_MAX) throw Error("more than 2 GiB would have to pass between ranks at once");
  return static_cast<int>(bytes);
}

bool has_completed(MPI_Request& request) {
  int done = 0;
  MPI(Test)(&request, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

// MPI_Wait spins, which starves the awaited rank if they share a core.
void await(MPI_Request& request) {
  for (Backoff backoff(true); !has_completed(request);) backoff.pause(wall_clock());
}

// Before 4.2, MPICH over UCX can hang in MPI_Finalize: a rank whose goodbye is answered by one that is still in an
// earlier call stops listening, and never answers that one's. So all must have left MPI before any says goodbye.
void leave_mpi_together() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  int major = 0;
  int minor = 0;
  MPI(Get_library_version)(text.data(), &length);
  const bool is_affected = std::sscanf(text.data(), "MPICH Version: %d.%d", &major, &minor) == 2 &&
                           std::pair(major, minor) < std::pair(4, 2) && std::strstr(text.data(), "ch4:ucx");
  if (!is_affected || dlsym(library(), "PMI2_Init") || dlsym(library(), "PMIx_Init")) return;
  meet_at_launcher([] {
    int found = 0;
    MPI(Iprobe)(MPI_ANY_SOURCE, 0, MPI_COMM_WORLD, &found, MPI_STATUS_IGNORE);
  });
}

class MpichBridge final : public Bridge {
 public:
  MpichBridge() {
    int running = 0;
    int level = 0;
    MPI(Initialized)(&running);
    started_mpi_ = running == 0;
    if (started_mpi_) MPI(Init_thread)(nullptr, nullptr, MPI_THREAD_SERIALIZED, &level);
    MPI(Comm_dup)(MPI_COMM_WORLD, &world_);  // the program's own messages can't mix with ours
    MPI(Comm_rank)(world_, &rank_);
    MPI(Comm_size)(world_, &ranks_);
  }

  ~MpichBridge() override {
    if (!started_mpi_) return;
    for (Transfer& transfer : sending_) await(transfer.request);
    if (merge_ != MPI_OP_NULL) MPI(Op_free)(&merge_), MPI(Type_free)(&value_type_);
    MPI(Comm_free)(&world_);
    leave_mpi_together();
    MPI(Finalize)();
  }

  unsigned rank() const override { return static_cast<unsigned>(rank_); }
  unsigned ranks() const override { return static_cast<unsigned>(ranks_); }
  bool started_mpi() const override { return started_mpi_; }

  void send(unsigned to, Bytes bytes) override {
    Transfer& transfer = sending_.emplace_back(Transfer{{to, std::move(bytes)}});
    const Bytes& kept = transfer.message.bytes;
    MPI(Isend)(kept.data(), count_of(kept.size()), MPI_BYTE, static_cast<int>(to), 0, world_, &transfer.request);
    while (!sending_.empty() && has_completed(sending_.front().request)) sending_.pop_front();
  }

  std::optional<Message> receive() override {
    int found = 0;
    MPI_Message match = MPI_MESSAGE_NULL;
    MPI_Status status;
    MPI(Improbe)(MPI_ANY_SOURCE, 0, world_, &found, &match, &status);
    if (found) {
      int bytes = 0;
      MPI(Get_count)(&status, MPI_BYTE, &bytes);
      Transfer& transfer =
          receiving_.emplace_back(Transfer{{static_cast<unsigned>(status.MPI_SOURCE), Bytes(bytes, '\0')}});
      MPI(Imrecv)(transfer.message.bytes.data(), bytes, MPI_BYTE, &match, &transfer.request);
    }
    for (auto transfer = receiving_.begin(); transfer != receiving_.end(); ++transfer) {
      if (!has_completed(transfer->request)) continue;
      Message message = std::move(transfer->message);
      receiving_.erase(transfer);
      return message;
    }
    return std::nullopt;
  }

  void start_summing(std::span<const std::uint64_t> counts) override {
    counts_.assign(counts.begin(), counts.end());
    MPI(Ireduce_scatter_block)(counts_.data(), &sum_, 1, MPI_UINT64_T, MPI_SUM, world_, &collective_);
  }
  std::optional<std::uint64_t> sum() override {
    return has_completed(collective_) ? std::optional(sum_) : std::nullopt;
  }

  void start_merging(const Bytes& value, Merge merge) override {
    if (merge_ == MPI_OP_NULL) {
      static Merge merge_one = merge;
      // One value is one item, so that MPI never splits it.
      MPI(Type_contiguous)(count_of(value.size()), MPI_BYTE, &value_type_);
      MPI(Type_commit)(&value_type_);
      MPI(Op_create)
      (
          [](void* other, void* into, int* items, MPI_Datatype*) {
            if (*items > 0) merge_one(other, into);
          },
          1, &merge_);
    }
    value_ = value;
    MPI(Iallreduce)(MPI_IN_PLACE, value_.data(), 1, value_type_, merge_, world_, &collective_);
  }
  const Bytes* merged() override { return has_completed(collective_) ? &value_ : nullptr; }

  std::vector<Bytes> gather(const Bytes& own) override {
    const int own_size = count_of(own.size());
    std::vector<int> sizes(ranks());
    MPI(Iallgather)(&own_size, 1, MPI_INT, sizes.data(), 1, MPI_INT, world_, &collective_);
    await(collective_);
    Bytes all(count_of(std::accumulate(sizes.begin(), sizes.end(), std::size_t{0})), '\0');
    std::vector<int> starts(ranks());
    std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
    if (!all.empty()) MPI(Iallgatherv)
    (own.data(), own_size, MPI_BYTE, all.data(), sizes.data(), starts.data(), MPI_BYTE, world_, &collective_);
    await(collective_);
    std::vector<Bytes> each;
    for (unsigned rank = 0; rank < ranks(); ++rank) each.push_back(all.substr(starts[rank], sizes[rank]));
    return each;
  }

  void abort(int exit_code) override { MPI(Abort)(MPI_COMM_WORLD, exit_code); }

 private:
  struct Transfer {
    Message message;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  bool started_mpi_ = false;
  MPI_Comm world_ = MPI_COMM_NULL;
  int rank_ = 0;
  int ranks_ = 1;
  std::list<Transfer> sending_;  // a list, as MPI holds pointers into them
  std::list<Transfer> receiving_;
  MPI_Request collective_ = MPI_REQUEST_NULL;
  std::vector<std::uint64_t> counts_;
  std::uint64_t sum_ = 0;
  Bytes value_;
  MPI_Datatype value_type_ = MPI_DATATYPE_NULL;
  MPI_Op merge_ = MPI_OP_NULL;
};

}  // namespace

std::unique_ptr<Bridge> Bridge::open() { return std::make_unique<MpichBridge>(); }

}  // namespace rubato
