// Events print in the way that --how names.
#include <rubato/rubato.h>
#include <fmt/core.h>
#include <cstdio>
#include <cwchar>
#if __has_include(<print>) && __cplusplus > 202002L
#include <print>
#endif
struct P { std::string how = "printf"; void flags(rubato::Flags& f) { f.add("--how", how, ""); } };
struct Lp {
  struct Ping {};
  using Events = rubato::Events<Ping>;
  explicit Lp(rubato::Context& c) { c.send(c.self(), c.random().exponential(1), Ping{}); }
  void on(const Ping&, rubato::Context& c) {
    const std::string& how = c.params<P>().how;
    if (how == "printf") std::printf("%u %f\n", c.self(), c.now());
    if (how == "fmt") fmt::print("{} {}\n", c.self(), c.now());
    if (how == "putchar_unlocked") putchar_unlocked('a' + c.self() % 26), putchar_unlocked('\n');
    if (how == "wprintf") std::wprintf(L"%u %f\n", c.self(), c.now());
#ifdef __cpp_lib_print
    if (how == "println") std::println("{} {}", c.self(), c.now());
    if (how == "println_cout") std::println(std::cout, "{} {}", c.self(), c.now());
#endif
    const auto to = c.random().below(c.lps());
    c.send(to, c.random().exponential(1), Ping{});
  }
};
int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 64, .end = 200}, P{}); }
