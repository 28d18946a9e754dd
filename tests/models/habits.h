// What sequential programs do all the time, and no LP can undo.
#pragma once

#include <regex.h>
#include <rubato/rubato.h>
#include <search.h>
#include <sys/mman.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <atomic>
#include <cfenv>
#include <cstdio>
#include <fstream>
#include <iomanip>
#include <map>
#include <mutex>
#include <sstream>

namespace habits {

// NOLINTBEGIN: every one of these is meant to be careless
inline std::uint64_t counter = 0;
inline std::atomic<std::uint64_t> tickets{0};
inline std::vector<std::string> diary;
inline std::map<std::uint64_t, std::uint64_t> tallies;
inline std::vector<std::vector<std::uint64_t>> handed_in;
inline std::map<rubato::LpId, std::vector<std::uint64_t>> registry;
inline void* tree = nullptr;
inline utsname host{};

struct Loud {
  ~Loud() { std::puts("gone"); }
};
struct alignas(64) Wide {
  std::uint64_t words[8];
};
inline std::vector<std::unique_ptr<Wide>> wides;

struct World {
  std::FILE* input = nullptr;
  std::ostream* out = &std::cout;
  std::shared_ptr<std::ofstream> log;
  std::uint64_t marks = 0;
  std::string path;
  std::uint64_t* mapped = nullptr;
  std::uint64_t* aligned = nullptr;

  void open(const std::string& log_path) {
    path = log_path;
    mapped = static_cast<std::uint64_t*>(mmap(nullptr, 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    static auto* const page = static_cast<std::uint64_t*>(std::aligned_alloc(1 << 16, 1 << 16));
    *(aligned = page) = 0;
    input = std::fopen("/proc/self/exe", "r");
    log = std::make_shared<std::ofstream>(log_path);
    *log << "header\n";
  }
};

// What an LP keeps.
struct Own {
  std::uint64_t hash = 0;
  std::vector<std::uint64_t> items;
  std::exception_ptr error;
  std::uint64_t* tally = nullptr;
};

inline std::uint64_t memoised(std::uint64_t key) {
  static std::mutex mutex;
  static std::map<std::uint64_t, std::uint64_t> cache;
  const std::lock_guard lock(mutex);
  const auto found = cache.find(key);
  return found != cache.end() ? found->second : cache[key] = cache.size();
}

// These work in the C library, and take its locks.
inline std::uint64_t consult_library(std::uint64_t key) {
  std::tm date{};
  const auto seconds = static_cast<std::time_t>(key * 100'000);
  regex_t pattern;
  std::array<char, 64> text{};
  switch (key % 4) {
    case 0:
      return gmtime_r(&seconds, &date)->tm_yday;
    case 1:
      return regcomp(&pattern, "(a|b){20}c+", REG_EXTENDED), regfree(&pattern), 1;
    case 2:
      return std::locale("C.UTF-8").name().size();
    default:
      return std::strftime(text.data(), text.size(), "%Y %Z", &date);
  }
}

inline std::uint64_t practise(std::string_view habit, Own& own, const World& world, rubato::Context& ctx) {
  const std::uint64_t key = ctx.random().below(24);
  own.items.push_back(key);
  if (own.items.size() > 40) own.items = {};
  if (habit == "counter") return ++counter;
  if (habit == "atomic") return tickets++;
  if (habit == "diary")
    return diary.push_back(std::string(20 + key, 'x')), diary.size() + diary[diary.size() / 2].size();
  if (habit == "tallies") return ++tallies[key];
  if (habit == "cache") return memoised(key);
  if (habit == "registry") return ++registry.at(ctx.self())[key % 2];
  if (habit == "look-up") return registry.at(static_cast<rubato::LpId>(key % ctx.lps()))[0] + world.marks;
  if (habit == "mapped") return ++*world.mapped;
  if (habit == "aligned") return ++*world.aligned;
  if (habit == "library") return consult_library(key);
  if (habit == "uname") return uname(&host) == 0 ? std::strlen(host.sysname) : throw std::runtime_error("uname failed");
  if (habit == "handle") return ++*(own.tally ? own.tally : own.tally = &tallies[key % 3]);
  if (habit == "wide")
    return wides.push_back(std::make_unique<Wide>()),
           reinterpret_cast<std::uintptr_t>(wides[key % wides.size()].get()) % 64;
  if (habit == "caught") {
    try {
      throw Loud();
    } catch (const Loud&) {
      return ++counter;
    }
  }
  if (habit == "home") {
    counter += key;
    static const char* const home = std::getenv("PATH");
    static std::FILE* const input = std::fopen("/dev/zero", "r");
    return counter += home && input ? 1 : 0;
  }
  if (habit == "late-log") {
    static std::FILE* const file = std::fopen(world.path.c_str(), "w");
    std::fprintf(file, "%g\n", ctx.now());
  }
  if (habit == "header") {
    std::FILE* file = std::fopen(world.path.c_str(), "a");
    std::fprintf(file, std::ftell(file) == 0 ? "time\n%g\n" : "%g\n", ctx.now());
    std::fclose(file);
  }
  if (habit == "lazy") {
    static std::vector<std::uint64_t> hits;
    if (hits.empty()) hits.resize(24);
    return ++hits[key];
  }
  if (habit == "first") {
    static const std::uint64_t first = ctx.random().bits();
    return first;
  }
  if (habit == "hand-in") {
    if (handed_in.size() < 5 && own.items.size() > 3) handed_in.push_back(std::move(own.items));
    return handed_in.empty() ? 0 : ++handed_in[key % handed_in.size()][0];
  }
  if (habit == "thread-local") {
    thread_local std::uint64_t calls = 0;
    return ++calls;
  }
  if (habit == "rand") return static_cast<std::uint64_t>(std::rand());
  if (habit == "input") return static_cast<std::uint64_t>(std::fgetc(world.input));
  if (habit == "tsearch") {
    const auto compare = [](const void* a, const void* b) { return a < b ? -1 : int{a > b}; };
    auto* const item = reinterpret_cast<void*>(key + 1);
    return tfind(item, &tree, compare) ? tdelete(item, &tree, compare), 1 : (tsearch(item, &tree, compare), 2);
  }
  if (habit == "write") return static_cast<std::uint64_t>(write(STDERR_FILENO, &"abcdefghijklmnopqrstuvwxyz"[key], 1));
  if (habit == "rounding") {
    const volatile double third = ctx.now() / 3;
    std::fesetround(key % 2 == 0 ? FE_UPWARD : FE_TONEAREST);
    return std::bit_cast<std::uint64_t>(+third);
  }
  if (habit == "exception") {
    try {
      own.error ? std::rethrow_exception(std::exchange(own.error, nullptr)) : void(std::map<int, int>().at(1));
    } catch (const std::exception& error) {
      if (key % 2 == 0) own.error = std::current_exception();
      return std::strlen(error.what());
    }
  }
  if (habit == "qsort") {
    std::vector<std::uint64_t> many(300);
    for (std::uint64_t& one : many) one = ctx.random().below(1000);
    std::qsort(many.data(), many.size(), sizeof many[0], [](const void* a, const void* b) {
      return int(*static_cast<const std::uint64_t*>(a) / 10) - int(*static_cast<const std::uint64_t*>(b) / 10);
    });
    return many[key] + 1000 * many[150];
  }
  if (habit == "log") *world.log << "LP " << ctx.self() << std::setw(int(key)) << key << ' ' << ctx.now() << std::endl;
  if (habit == "sticky")
    *world.log << key << (key % 2 == 0 ? std::hex : std::dec) << ctx.now() << std::setprecision(int(key % 5)) << '\n';
  if (habit == "pointer")
    *world.out << std::setprecision(int(key % 7)) << ctx.now() << std::hex << key << std::dec << '\n';
  if (habit == "unlocked") putchar_unlocked(int('a' + key)), std::printf("%d", int(key)), fputc_unlocked('\n', stdout);
  return key;
}
// NOLINTEND

inline constexpr std::array all{"counter",  "atomic",   "diary",     "tallies",      "cache", "registry", "look-up",
                                "lazy",     "first",    "hand-in",   "thread-local", "rand",  "input",    "tsearch",
                                "write",    "rounding", "exception", "qsort",        "log",   "sticky",   "pointer",
                                "unlocked", "mapped",   "aligned",   "library",      "uname", "wide",     "caught"};

}  // namespace habits
