// An event that has run ahead loops in a shared library, or overruns a buffer. -DLIBRARY builds the library.
#include <rubato/rubato.h>
#include <cstring>
#include <unistd.h>
// LP 0 is slow, and arms LP 1 at time 1.5. LP 1 meets "not armed" at time 2 only when it has run ahead.
void wait_for(const volatile bool& armed);
#ifdef LIBRARY
void wait_for(const volatile bool& armed) { while (!armed) {} }
#else
struct P { std::string how; void flags(rubato::Flags& f) { f.add("--how", how, ""); } };
struct Lp {
  struct Slow {}; struct Arm {}; struct Use {};
  using Events = rubato::Events<Slow, Arm, Use>;
  bool armed = false; size_t length = 40; char text[64] = "abc";
  explicit Lp(rubato::Context& c) { c.self() == 0 ? c.send(0, 1, Slow{}) : c.send(1, 2, Use{}); }
  void on(const Slow&, rubato::Context& c) { usleep(300000); c.send(1, 0.5, Arm{}); }
  void on(const Arm&, rubato::Context&) { armed = true; length = 4; }
  void on(const Use&, rubato::Context& c) {
    if (c.params<P>().how == "loop") return wait_for(armed);
    char small[8]; std::memcpy(small, text, length); text[9] = small[length - 2]; asm volatile("" :: "r"(small) : "memory");
  }
};
int main(int argc, char** argv) { return rubato::main<Lp>(argc, argv, {.lps = 2, .end = 10}, P{}); }
#endif
