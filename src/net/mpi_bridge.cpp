// What this assumes of the MPI standard: calls may come from any thread, one at a time (MPI_THREAD_SERIALIZED);
// counts are ints; tag 0 is valid; one rank's messages to another are matched in order; a request completes if both
// sides keep testing; and errors end the job.
#include <rubato/types.h>

#include <climits>
#include <cstdio>
#include <cstring>
#include <list>
#include <numeric>

#include "machine/backoff.h"
#include "machine/pages.h"
#include "net/bridge.h"
#include "net/launcher.h"
#include "net/mpi_abi.h"

namespace rubato {
namespace {

// What MPI leaves on the stack would end up in the padding of the model's structs, where it would look like pointers
// that tie their LPs to this rank.
// Any call that events may follow has one of these; a send is always followed by a receive.
struct StackWiper {
  [[gnu::noinline]] ~StackWiper() {
    std::array<char, 4096> below;
    explicit_bzero(below.data(), below.size());
  }
};

// The arguments must have the very types of the standard's parameters.
template <class... Arguments>
void call_mpi(void* function, Arguments... arguments) {
  reinterpret_cast<int (*)(Arguments...)>(function)(arguments...);
}
// Each place looks its function up once. A static would not do: it would look like a change to the program's globals.
#define MPI(name, ...) call_mpi(function_at(__COUNTER__, "MPI_" #name) __VA_OPT__(, ) __VA_ARGS__)

// MPI passes its operations no context. This is set while events run, so it must not share a page with their globals.
struct alignas(largest_base_page) Merging {
  Bridge::Merge merge = nullptr;
};
RUBATO_OPEN_DATA constinit Merging merging;

// A message goes in pieces of this size, and a last one that is shorter. So its length need not fit MPI's counts.
constexpr std::size_t full_piece = 64 << 20;

int count_of(std::size_t bytes) {
  if (bytes > INT_MAX) throw Error("more than 2 GiB would have to pass between ranks at once");
  return static_cast<int>(bytes);
}

template <class Abi>
class MpiBridge final : public Bridge {
  using Handle = typename Abi::Handle;

 public:
  explicit MpiBridge(const MpiLibrary& library) : library_(library), abi_(library) {
    int running = 0;
    MPI(Initialized, &running);
    started_mpi_ = running == 0;
    if (started_mpi_) MPI(Init_thread, nullptr, nullptr, mpi_thread_serialized, &thread_level_);
    MPI(Query_thread, &thread_level_);
    MPI(Comm_dup, abi_.comm_world, &world_);  // the program's own messages can't mix with ours
    MPI(Comm_rank, world_, &rank_);
    MPI(Comm_size, world_, &ranks_);
    if (!started_mpi_) close_when_finalised();
  }

  ~MpiBridge() override {
    if (!started_mpi_) return;
    close();
    if (ranks_ > 1) leave_mpi_together();
    MPI(Finalize);
  }
  MpiBridge(const MpiBridge&) = delete;
  MpiBridge& operator=(const MpiBridge&) = delete;

  unsigned rank() const override { return static_cast<unsigned>(rank_); }
  unsigned ranks() const override { return static_cast<unsigned>(ranks_); }
  bool started_mpi() const override { return started_mpi_; }
  bool allows_threads() const override { return thread_level_ >= mpi_thread_serialized; }
  std::string name() const override { return library_.path(); }

  void send(unsigned to, Bytes bytes) override {
    // The last piece owns the bytes, as transfers leave the list in their order.
    const auto last = sending_.insert(sending_.end(), Transfer{{to, std::move(bytes)}});
    std::string_view rest = last->message.bytes;
    for (; rest.size() >= full_piece; rest.remove_prefix(full_piece))
      start_sending(to, rest.substr(0, full_piece), sending_.emplace(last)->request);
    start_sending(to, rest, last->request);
    while (!sending_.empty() && has_completed(sending_.front().request)) sending_.pop_front();
  }

  std::optional<Message> receive() override {
    const StackWiper wiper;
    if (std::optional<Piece> piece = probe(Abi::any_source)) start_receiving(*piece);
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
    MPI(Ireduce_scatter_block, counts_.data(), &sum_, 1, abi_.uint64, abi_.sum, world_, &collective_);
  }
  std::optional<std::uint64_t> sum() override {
    const StackWiper wiper;
    return has_completed(collective_) ? std::optional(sum_) : std::nullopt;
  }

  void start_merging(const Bytes& value, Merge merge) override {
    if (!merge_) {
      merging.merge = merge;
      // One value is one item, so that MPI never splits it.
      MPI(Type_contiguous, count_of(value.size()), abi_.byte, &value_type_);
      MPI(Type_commit, &value_type_);
      const auto merge_items = [](void* other, void* into, const int* items, Handle* /*type*/) {
        if (*items > 0) merging.merge(other, into);
      };
      MPI(Op_create, +merge_items, 1, &merge_);
    }
    own_value_ = merged_ = value;
    MPI(Iallreduce, own_value_.data(), merged_.data(), 1, value_type_, merge_, world_, &collective_);
  }
  const Bytes* merged() override {
    const StackWiper wiper;
    return has_completed(collective_) ? &merged_ : nullptr;
  }

  // Each rank's size goes with its first bytes, so a second round is needed only for the rest of a long one.
  std::vector<Bytes> gather(const Bytes& own, std::size_t usual_bytes) override {
    const StackWiper wiper;
    Bytes head;
    pack(head, own.size());
    head.append(own, 0, usual_bytes).resize(sizeof(std::size_t) + usual_bytes);
    Bytes heads(head.size() * ranks(), '\0');
    const int head_bytes = count_of(head.size());
    MPI(Iallgather, head.data(), head_bytes, abi_.byte, heads.data(), head_bytes, abi_.byte, world_, &collective_);
    await(collective_);

    std::vector<Bytes> each;
    std::vector<int> rests;
    for (Unpacker in(heads); !in.empty();) {
      const auto bytes = in.value<std::size_t>();
      rests.push_back(count_of(bytes - each.emplace_back(in.take(usual_bytes).substr(0, bytes)).size()));
    }
    Bytes all(count_of(std::accumulate(rests.begin(), rests.end(), std::size_t{0})), '\0');
    if (all.empty()) return each;
    std::vector<int> starts(ranks());
    std::exclusive_scan(rests.begin(), rests.end(), starts.begin(), 0);
    MPI(Iallgatherv, own.data() + own.size() - rests[rank()], rests[rank()], abi_.byte, all.data(), rests.data(),
        starts.data(), abi_.byte, world_, &collective_);
    await(collective_);
    for (unsigned rank = 0; rank < ranks(); ++rank) each[rank].append(all, starts[rank], rests[rank]);
    return each;
  }

  void abort(int exit_code) override { MPI(Abort, abi_.comm_world, exit_code); }

 private:
  struct Transfer {
    Message message;
    Handle request{};
  };

  struct Piece {
    int from = 0;
    int bytes = 0;
    Handle match{};
  };

  void start_sending(unsigned to, std::string_view piece, Handle& request) {
    MPI(Isend, piece.data(), count_of(piece.size()), abi_.byte, static_cast<int>(to), 0, world_, &request);
  }

  std::optional<Piece> probe(int from) {
    int found = 0;
    Piece piece;
    MpiStatus status;
    MPI(Improbe, from, 0, world_, &found, &piece.match, &status);
    if (!found) return std::nullopt;
    piece.from = Abi::source_of(status);
    MPI(Get_count, &status, abi_.byte, &piece.bytes);
    return piece;
  }

  // The sender has started all pieces at once, and MPI matches them in that order.
  void start_receiving(Piece piece) {
    Transfer& transfer = receiving_.emplace_back(Transfer{{static_cast<unsigned>(piece.from), {}}});
    Bytes& bytes = transfer.message.bytes;
    for (;;) {
      bytes.resize(bytes.size() + piece.bytes);
      MPI(Imrecv, bytes.data() + bytes.size() - piece.bytes, piece.bytes, abi_.byte, &piece.match, &transfer.request);
      if (piece.bytes != full_piece) return;
      await(transfer.request);
      std::optional<Piece> next;
      for (Backoff backoff(true); !(next = probe(piece.from));) backoff.pause(wall_clock());
      piece = *next;
    }
  }

  void* function_at(std::size_t place, const char* name) {
    if (place >= functions_.size()) functions_.resize(place + 1);
    return functions_[place] ? functions_[place] : functions_[place] = library_.find(name);
  }

  bool has_completed(Handle& request) {
    int done = 0;
    MpiStatus status;
    MPI(Test, &request, &done, &status);
    return done != 0;
  }

  // MPI_Wait spins, which starves the awaited rank if they share a core.
  void await(Handle& request) {
    for (Backoff backoff(true); !has_completed(request);) backoff.pause(wall_clock());
  }

  void close() {
    for (Transfer& transfer : sending_) await(transfer.request);
    if (merge_) MPI(Op_free, &merge_), MPI(Type_free, &value_type_);
    MPI(Comm_free, &world_);
  }

  // The first thing that MPI_Finalize does is to delete the attributes of MPI_COMM_SELF.
  void close_when_finalised() {
    const auto never_copy = [](Handle, int, void*, void*, void*, int* copies) { return *copies = 0; };
    const auto on_delete = [](Handle, int, void* self, void*) { return static_cast<MpiBridge*>(self)->close(), 0; };
    int key = 0;
    MPI(Comm_create_keyval, +never_copy, +on_delete, &key, nullptr);
    MPI(Comm_set_attr, abi_.comm_self, key, this);
    MPI(Comm_free_keyval, &key);
  }

  // Before 4.2, MPICH over UCX can hang in MPI_Finalize: a rank whose goodbye is answered by one that is still in an
  // earlier call stops listening, and never answers that one's. So all must have left MPI before any says goodbye.
  void leave_mpi_together() {
    constexpr std::size_t longest_version = 8192;
    std::string text(longest_version, '\0');
    int length = 0;
    int major = 0;
    int minor = 0;
    MPI(Get_library_version, text.data(), &length);
    const bool is_affected = std::sscanf(text.c_str(), "MPICH Version: %d.%d", &major, &minor) == 2 &&
                             std::pair(major, minor) < std::pair(4, 2) && text.find("ch4:ucx") != std::string::npos;
    if (!is_affected || library_.find("PMI2_Init") || library_.find("PMIx_Init")) return;
    meet_at_launcher([this] {
      int found = 0;
      MpiStatus status;
      MPI(Iprobe, Abi::any_source, 0, abi_.comm_world, &found, &status);
    });
  }

  MpiLibrary library_;
  Abi abi_;
  std::vector<void*> functions_;
  bool started_mpi_ = false;
  int thread_level_ = 0;
  Handle world_{};
  int rank_ = 0;
  int ranks_ = 1;
  std::list<Transfer> sending_;  // a list, as MPI holds pointers into them
  std::list<Transfer> receiving_;
  Handle collective_{};
  std::vector<std::uint64_t> counts_;
  std::uint64_t sum_ = 0;
  Bytes own_value_;
  Bytes merged_;
  Handle value_type_{};
  Handle merge_{};
};

#undef MPI

}  // namespace

std::unique_ptr<Bridge> Bridge::open() {
  const MpiLibrary library;
  if (library.is_open_mpi()) return std::make_unique<MpiBridge<OpenMpiAbi>>(library);
  return std::make_unique<MpiBridge<MpichAbi>>(library);
}

}  // namespace rubato
