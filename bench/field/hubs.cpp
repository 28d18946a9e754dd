// A content network: 20,000 light clients ask four caches, which do real work on large tables. Time is in milliseconds.
#include <rubato/rubato.h>

#include <algorithm>
#include <vector>

using rubato::Context;
using rubato::LpId;

struct Request { LpId client; std::uint32_t item; rubato::Time sent; };
struct Reply { rubato::Time sent; bool hit; };

struct Site {
  static constexpr LpId caches = 4;
  size_t type_of(LpId id) const { return id < caches ? 0 : 1; }
};

// Evicts the least used of 256 sampled entries.
struct Cache {
  using Events = rubato::Events<Request>;
  struct Entry { std::uint32_t item = 0, uses = 0; };
  std::vector<Entry> entries = std::vector<Entry>(100'000);
  std::vector<std::uint32_t> slot_of = std::vector<std::uint32_t>(400'001);

  void on(const Request& request, Context& ctx) {
    Entry& entry = entries[slot_of[request.item]];
    const bool hit = entry.item == request.item;
    if (hit) {
      ++entry.uses;
    } else {
      const auto first = entries.begin() + ctx.random().below(entries.size() - 256);
      const auto victim = std::ranges::min_element(first, first + 256, {}, &Entry::uses);
      *victim = {request.item, 1};
      slot_of[request.item] = victim - entries.begin();
    }
    ctx.send(request.client, hit ? 5 : 40, Reply{request.sent, hit});
  }
};

struct Client {
  struct Click {};
  using Events = rubato::Events<Click, Reply>;
  rubato::Mean wait;

  explicit Client(Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(500), Click{}); }
  void on(const Click&, Context& ctx) {
    const auto item = static_cast<std::uint32_t>(ctx.random().zipf(0.6, 400'000));
    ctx.send(ctx.self() % Site::caches, 5, Request{ctx.self(), item, ctx.now()});
  }
  void on(const Reply& reply, Context& ctx) {
    wait.add(ctx.now() - reply.sent);
    ctx.send(ctx.self(), ctx.random().exponential(500), Click{});
  }
  void finish(rubato::Results& results) const { results.add("wait", wait); }
};

int main(int argc, char** argv) { return rubato::main<Cache, Client>(argc, argv, {.lps = 20'004, .end = 100'000}, Site{}); }
