// Events go through a set whose keys are pointers.
#include <rubato/rubato.h>

#include <deque>
#include <memory>
#include <unordered_set>

struct Job { int size; };

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;
  std::deque<std::unique_ptr<Job>> jobs;
  std::unordered_set<Job*> active;
  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    active.insert(jobs.emplace_back(std::make_unique<Job>(k)).get());
    if (jobs.size() > 10) active.erase(jobs.front().get()), jobs.pop_front();
    for (const Job* job : active) sum = (sum * 31 + job->size) % 1'000'003;
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}); }
