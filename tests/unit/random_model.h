// A model that a seed generates: its fan-out, ties, zero delays, lookahead, payloads and heap all vary.
#pragma once

#include <rubato/rubato.h>

#include <bit>
#include <list>
#include <map>
#include <vector>

namespace random_model {

inline std::uint64_t mix(std::uint64_t hash, std::uint64_t value) {
  return ((hash ^ value) * 0x9e3779b97f4a7c15 >> 7) + value;
}

struct Shape {
  std::uint64_t lps = 1;
  double remote = 0;
  double zero_delay = 0;
  bool integer_times = false;
  unsigned most_sends = 1;
  unsigned longest_payload = 0;
  unsigned largest_block = 0;  // 0: the LP's state is a few words
  unsigned events_each = 0;    // after so many, an LP sends no more
  // Sends to other LPs take this much longer, but for a share of them, and for a while from some time on.
  double lookahead = 0;
  double undercut = 0;
  double collapse_at = rubato::never;
  double collapse_for = 0;
  double prioritised = 0;  // the share of the sends

  static Shape from(std::uint64_t seed) {
    rubato::Random random(seed, 0);
    const auto size = [&](unsigned bits) {
      return static_cast<unsigned>(random.below(std::uint64_t{1} << random.below(bits + 1)));
    };
    Shape shape{.lps = 1 + size(6)};
    shape.remote = random.uniform();
    shape.zero_delay = random.chance(0.5) ? 0 : random.uniform(0, 0.9);
    shape.integer_times = random.chance(0.4);
    shape.most_sends = 1 + size(2);
    shape.longest_payload = size(9);
    shape.largest_block = size(13);
    shape.events_each = static_cast<unsigned>(1500 / shape.lps);
    shape.lookahead = random.chance(0.3) ? 0 : random.uniform(0, 4);
    shape.undercut = random.chance(0.5) ? 0 : random.uniform(0, 0.01);
    shape.collapse_at = random.exponential(1000.0 / static_cast<double>(shape.lps));
    shape.collapse_for = random.exponential(20);
    shape.prioritised = random.chance(0.6) ? 0 : random.uniform();
    return shape;
  }
};

struct Message {
  std::uint64_t token;
};

// Written against any context, so that a plain loop can run it too.
class Node {
 public:
  using Events = rubato::Events<Message>;

  template <class Context>
  explicit Node(Context& ctx) {
    for (int first = 0; first < 3; ++first) send(ctx);
  }
  ~Node() { delete heap_; }
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  template <class Context>
  void on(const Message& message, Context& ctx) {
    const auto& shape = ctx.template params<Shape>();
    hash_ = mix(hash_, message.token ^ std::bit_cast<std::uint64_t>(ctx.now()));
    for (const std::uint16_t item : ctx.template tail<std::uint16_t>()) hash_ = mix(hash_, item);
    if (shape.largest_block > 0) churn(ctx.random(), shape);
    if (++events_ > shape.events_each) return;
    for (std::uint64_t sends = ctx.random().chance(0.8) ? 1 : hash_ % (shape.most_sends + 2); sends > 0; --sends)
      send(ctx);
  }

  void finish(rubato::Results& results) const { results.count("hash", hash_); }

 private:
  template <class Context>
  void send(Context& ctx) {
    const auto& shape = ctx.template params<Shape>();
    rubato::Random& random = ctx.random();
    const auto to =
        static_cast<rubato::LpId>(random.chance(shape.remote) ? (hash_ + random.bits()) % ctx.lps() : ctx.self());
    double delay = random.chance(shape.zero_delay) ? 0 : random.exponential(2);
    const bool has_collapsed = ctx.now() > shape.collapse_at && ctx.now() < shape.collapse_at + shape.collapse_for;
    if (to != ctx.self() && !has_collapsed && !random.chance(shape.undercut)) delay += shape.lookahead;
    const std::vector<std::uint16_t> tail(random.below(shape.longest_payload + 1), static_cast<std::uint16_t>(hash_));
    if (shape.integer_times) delay = std::floor(delay);
    if (shape.prioritised == 0 || !random.chance(shape.prioritised)) return ctx.send(to, delay, Message{hash_}, tail);
    ctx.with_priority(static_cast<int>(random.integer(-2, 2) * 50)).send(to, delay, Message{hash_}, tail);
  }

  void churn(rubato::Random& random, const Shape& shape) {
    if (!heap_) heap_ = new std::map<std::uint64_t, std::vector<std::uint8_t>>;
    std::vector<std::uint8_t>& block = (*heap_)[random.below(12)];
    for (std::size_t at = 0; at < block.size(); at += 61) hash_ = mix(hash_, block[at]++);
    block.resize(random.below(shape.largest_block + 1), static_cast<std::uint8_t>(hash_));
    if (random.chance(0.3)) heap_->erase(heap_->begin());
    if (random.chance(0.02)) delete std::exchange(heap_, nullptr);
  }

  std::uint64_t hash_ = 0;
  std::uint64_t events_ = 0;
  std::map<std::uint64_t, std::vector<std::uint8_t>>* heap_ = nullptr;
};

}  // namespace random_model
