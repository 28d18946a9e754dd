// An LP keeps an exception in its state.
#include <rubato/rubato.h>

#include <exception>

struct Lp {
  struct Hop {};
  using Events = rubato::Events<Hop>;
  std::uint64_t sum = 0;
  std::exception_ptr last_error;
  explicit Lp(rubato::Context& ctx) { ctx.send(ctx.self(), ctx.random().exponential(1), Hop{}); }
  void on(const Hop&, rubato::Context& ctx) {
    const int k = static_cast<int>(ctx.random().below(1000));
    try {
      if (k < 200) throw std::runtime_error("job " + std::to_string(k) + " failed");
    } catch (...) {
      last_error = std::current_exception();
      ++sum;
    }
    ctx.send(ctx.random().below(ctx.lps()), ctx.random().exponential(1), Hop{});
  }
  void finish(rubato::Results& results) const { results.count("sum", sum); }
};

int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 32, .end = 3000}); }
