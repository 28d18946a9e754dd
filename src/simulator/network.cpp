#include "simulator/network.h"

#include <rubato/types.h>
#include <unistd.h>

#include <map>

#include "machine/backoff.h"

namespace rubato::simulator {
namespace {

// What a core spends on sending or receiving a message, and on finding none.
constexpr Nanos handling_message_ns = 400;
constexpr Nanos probing_ns = 60;
constexpr std::size_t bytes_per_ns = 10;

off_t mailbox_of(unsigned rank) { return off_t{rank + 1} << 40; }

class Network final : public Bridge {
 public:
  Network(Host& host, World& world, int file) : host_(host), world_(world), file_(file) {}

  unsigned rank() const override { return host_.rank; }
  unsigned ranks() const override { return static_cast<unsigned>(host_.spec.ranks); }
  bool started_mpi() const override { return true; }
  bool allows_threads() const override { return true; }
  std::string name() const override { return "the simulated network"; }

  void send(unsigned to, Bytes bytes) override {
    const Core::Call call(core());
    core().let_others_catch_up();
    post(to, {rank(), 0, (core().clock() += handling_message_ns) + host_.spec.message}, bytes);
  }

  std::optional<Message> receive() override {
    const Core::Call call(core());
    look();
    if (messages_.empty() || messages_.begin()->first > core().clock()) return std::nullopt;
    core().clock() += handling_message_ns;
    return std::move(messages_.extract(messages_.begin()).mapped());
  }

  void start_summing(std::span<const std::uint64_t> counts) override {
    contribute(
        [&](unsigned to) { return std::string_view(reinterpret_cast<const char*>(&counts[to]), sizeof counts[to]); });
  }
  std::optional<std::uint64_t> sum() override {
    const std::vector<Bytes>* all = collected();
    if (!all) return std::nullopt;
    std::uint64_t sum = 0;
    for (const Bytes& count : *all) sum += Unpacker(count).value<std::uint64_t>();
    return sum;
  }

  void start_merging(const Bytes& value, Merge merge) override {
    merge_ = merge;
    contribute([&](unsigned /*to*/) { return std::string_view(value); });
  }
  const Bytes* merged() override {
    const std::vector<Bytes>* all = collected();
    if (!all) return nullptr;
    merged_ = all->front();
    for (const Bytes& value : std::span(*all).subspan(1)) merge_(value.data(), merged_.data());
    return &merged_;
  }

  std::vector<Bytes> gather(const Bytes& own, std::size_t /*usual_bytes*/) override {
    contribute([&](unsigned /*to*/) { return std::string_view(own); });
    for (Backoff backoff(true);; backoff.pause(wall_clock())) {
      if (const std::vector<Bytes>* all = collected()) return *all;
    }
  }

  // The launcher ends the others, as this rank has not left.
  void abort(int exit_code) override { _exit(exit_code); }

 private:
  struct Envelope {
    unsigned from;
    std::uint64_t collective;  // counted from 1; 0 for a message
    Nanos arrives;
  };
  struct Collective {
    std::vector<Bytes> parts;
    unsigned count = 0;
    Nanos ends = 0;
  };

  static Core& core() {
    if (!this_thread.core) throw BadInput("simulated ranks can start runs only from their main threads");
    return static_cast<Core&>(*this_thread.core);
  }

  void post(unsigned to, Envelope envelope, std::string_view contents) {
    envelope.arrives += static_cast<Nanos>(contents.size() / bytes_per_ns);
    Bytes letter;
    pack(letter, envelope);
    pack_text(letter, contents);
    std::size_t& waiting = world_.mailbox_bytes[to];
    if (pwrite(file_, letter.data(), letter.size(), mailbox_of(to) + static_cast<off_t>(waiting)) != std::ssize(letter))
      throw Error("the simulated network is out of memory");
    waiting += letter.size();
    for (unsigned core = 0; core < host_.spec.cores; ++core) {
      const auto place = static_cast<unsigned>(to * host_.spec.cores + core);
      if (world_.schedule[place].is_listening) world_.schedule.poke(place, envelope.arrives);
    }
  }

  void look() {
    core().clock() += probing_ns;
    core().let_others_catch_up();
    Bytes letters(std::exchange(world_.mailbox_bytes[rank()], 0), '\0');
    if (!letters.empty() && pread(file_, letters.data(), letters.size(), mailbox_of(rank())) != std::ssize(letters))
      throw Error("the simulated network has lost a message");
    for (Unpacker in(letters); !in.empty();) sort_in(in);

    const auto next = messages_.upper_bound(core().clock());
    const Collective& open = collectives_[started_];
    const bool is_coming = open.count == ranks() && open.ends > core().clock();
    core().listen(
        std::min(next == messages_.end() ? Schedule::absent : next->first, is_coming ? open.ends : Schedule::absent));
  }

  void sort_in(Unpacker& in) {
    const auto envelope = in.value<Envelope>();
    if (envelope.collective == 0)
      return void(messages_.emplace(envelope.arrives, Message{envelope.from, Bytes(in.text())}));
    Collective& collective = collectives_[envelope.collective];
    collective.parts.resize(ranks());
    collective.parts[envelope.from] = in.text();
    collective.ends = std::max(collective.ends, envelope.arrives);
    ++collective.count;
  }

  template <class Part>
  void contribute(Part part_for) {
    const Core::Call call(core());
    core().let_others_catch_up();
    collectives_.erase(started_++);
    const Nanos steps = std::bit_width(ranks() - 1);
    const Nanos arrives = (core().clock() += 2 * steps * handling_message_ns) + steps * host_.spec.message;
    for (unsigned to = 0; to < ranks(); ++to) post(to, {rank(), started_, arrives}, part_for(to));
  }

  const std::vector<Bytes>* collected() {
    const Core::Call call(core());
    look();
    const Collective& open = collectives_[started_];
    return open.count == ranks() && open.ends <= core().clock() ? &open.parts : nullptr;
  }

  Host& host_;
  World& world_;
  int file_;
  std::multimap<Nanos, Message> messages_;  // by arrival
  std::map<std::uint64_t, Collective> collectives_;
  std::uint64_t started_ = 0;
  Merge merge_ = nullptr;
  Bytes merged_;
};

}  // namespace

std::unique_ptr<Bridge> connect(Host& host, World& world, int file) {
  return std::make_unique<Network>(host, world, file);
}

}  // namespace rubato::simulator
