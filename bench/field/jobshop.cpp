// An open queueing network: 40 shops of 50 stations, numbered by kind of station and not by shop. A job goes on to its
// next station with no delay, and seldom to another shop.
#include <rubato/rubato.h>

#include <deque>

using rubato::Context;
using rubato::LpId;

constexpr LpId shops = 40, kinds = 50;

struct Station {
  struct Order {};
  struct Job { rubato::Time ordered; };
  struct Done {};
  using Events = rubato::Events<Order, Job, Done>;
  std::deque<Job> queue;
  rubato::Mean lead_time;

  explicit Station(Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(12.5), Order{}); }
  void on(const Order&, Context& ctx) {
    on(Job{ctx.now()}, ctx);
    ctx.send(ctx.self(), ctx.random().exponential(12.5), Order{});
  }
  void on(const Job& job, Context& ctx) {
    queue.push_back(job);
    if (queue.size() == 1) serve(ctx);
  }
  void on(const Done&, Context& ctx) {
    auto& random = ctx.random();
    if (random.chance(0.1)) {
      lead_time.add(ctx.now() - queue.front().ordered);
    } else {
      const LpId shop = random.chance(0.01) ? random.below(shops) : ctx.self() % shops;
      ctx.send(random.below(kinds) * shops + shop, 0, queue.front());
    }
    queue.pop_front();
    if (!queue.empty()) serve(ctx);
  }
  static void serve(Context& ctx) { ctx.send(ctx.self(), ctx.random().erlang(2, 1), Done{}); }
  void finish(rubato::Results& results) const { results.add("lead time", lead_time); }
};

int main(int argc, char** argv) { return rubato::main<Station>(argc, argv, {.lps = shops * kinds, .end = 5000}); }
