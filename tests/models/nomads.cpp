// LPs whose memory is full of pointers, and comes and goes, for moving between ranks. With --tie they also have
// something that means nothing on another rank, and with --reach they use each other's state.
#include <fcntl.h>
#include <rubato/rubato.h>
#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace {

struct World {
  std::string tie;
  std::string reach;
  std::string folder;
  std::size_t load = 20'000;
  std::vector<std::string> names{"a name that is too long to be kept inline", "another such name, of another length"};

  void flags(rubato::Flags& flags) {
    flags.add("--tie", tie, "file, packed-file, descriptor, stream or global");
    flags.add("--reach", reach, "constructor, events or growth");
    flags.add("--folder", folder, "for the files");
    flags.add("--load", load, "the most numbers in an LP's large block");
  }
};

struct Trade {
  virtual ~Trade() = default;
  virtual std::uint64_t earn(std::uint64_t) const = 0;
};
template <unsigned factor>
struct TradeAt final : Trade {
  std::uint64_t earn(std::uint64_t wealth) const override { return wealth * factor + 1; }
};

class Nomad;
std::map<rubato::LpId, Nomad*> directory;

class Nomad {
 public:
  struct Visit {
    std::uint64_t gift;
    bool is_urgent = false;  // so that its padding carries stale bytes of the stack around
  };
  struct Reminder {
    std::uint64_t* own;  // it points into the LP that gets it
  };
  using Events = rubato::Events<Visit, Reminder>;

  explicit Nomad(rubato::Context& ctx) : world_(ctx.params<World>()), name_(world_.names[ctx.self() % 2].c_str()) {
    if (world_.tie == "global") directory[ctx.self()] = this;
    if (world_.reach == "constructor" && ctx.self() > 0) wealth_ = ++ctx.peer<Nomad>(ctx.self() / 2).wealth_;
    ctx.send(ctx.self(), ctx.random().exponential(1), Visit{ctx.self()});
  }

  void on(const Visit& visit, rubato::Context& ctx) {
    rubato::Random& random = ctx.random();
    Nomad& self = world_.tie == "global" ? *directory.at(ctx.self()) : *this;
    self.wealth_ = trade_->earn(self.wealth_) + visit.gift + static_cast<unsigned char>(name_[1]) + load_.back();
    if (random.chance(0.2)) trade_ = random.chance(0.5) ? make_trade<3>() : make_trade<5>();
    if (random.chance(0.2)) load_ = std::vector<std::uint64_t>(1 + random.below(world_.load), wealth_);
    if (random.chance(0.3)) ctx.start_timer(random.exponential(2), Reminder{&debts_[random.below(20)]});
    if (visit.is_urgent) last_urgent_ = visit;
    if (random.chance(0.05)) keep_diary(ctx.self());
    const auto other = static_cast<rubato::LpId>(random.below(ctx.lps()));
    if (random.chance(0.05)) reach_into(other, ctx);
    ctx.send(other, 0.1 + random.exponential(1), Visit{wealth_ % 100, wealth_ % 2 == 0});
  }

  void on(const Reminder& reminder, rubato::Context& /*ctx*/) { wealth_ += ++*reminder.own; }

  void finish(rubato::Results& results) const { results.count("wealth", wealth_ % 1'000'000); }

 private:
  template <unsigned factor>
  static std::unique_ptr<Trade> make_trade() {
    return std::make_unique<TradeAt<factor>>();
  }

  void keep_diary(rubato::LpId id) {
    const std::string path = world_.folder + "/" + std::to_string(id);
    const std::string line = std::to_string(wealth_) + "\n";
    if (world_.tie == "file") {
      if (!diary_) diary_ = std::fopen(path.c_str(), "w");
      std::fputs(line.c_str(), diary_);
    } else if (world_.tie == "packed-file") {
      if (!packed_.diary) packed_.diary = std::fopen(path.c_str(), "w");
      std::fputs(line.c_str(), packed_.diary);
    } else if (stream_) {
      *stream_ << line;
    } else if (world_.tie == "descriptor") {
      if (descriptor_ < 0) descriptor_ = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
      wealth_ += static_cast<std::uint64_t>(write(descriptor_, line.data(), line.size()));
    }
  }

  void reach_into(rubato::LpId id, rubato::Context& ctx) {
    const auto reload = [&](Nomad& other) { other.load_ = std::vector<std::uint64_t>(2000, other.wealth_ + wealth_); };
    if (world_.reach == "events") ctx.with_peer<Nomad>(id, reload);
    if (world_.reach == "growth") reload(ctx.peer<Nomad>(id));
  }

  const World& world_;
  const char* name_;
  std::uint64_t wealth_ = 1;
  std::unique_ptr<Trade> trade_ = make_trade<3>();
  std::vector<std::uint64_t> load_{0};
  std::map<std::uint64_t, std::uint64_t> debts_;
  Visit last_urgent_{};
  std::FILE* diary_ = nullptr;
  std::ostream* stream_ = world_.tie == "stream" ? &std::cout : nullptr;
  struct [[gnu::packed]] {
    char tag;
    std::FILE* diary;
  } packed_{};
  int descriptor_ = -1;
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Nomad>(argc, argv, {.lps = 40, .end = 60}, World{}); }
