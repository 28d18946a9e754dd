// Prints from its events in every way that there is.
#include <rubato/rubato.h>

#include <cstdio>
#include <iomanip>
#include <map>
#include <memory>

namespace {

struct Files {
  std::string folder;
  std::FILE* log = nullptr;

  void flags(rubato::Flags& flags) { flags.add("--folder", folder, "also write files here"); }
  void prepare(rubato::Settings& /*settings*/) {
    if (!folder.empty()) log = std::fopen((folder + "/log").c_str(), "w");
  }
};

struct Printer {
  struct Word {
    int number;
  };
  using Events = rubato::Events<Word>;

  std::map<int, std::shared_ptr<std::string>> words;
  std::uint64_t printed = 0;

  void finish(rubato::Results& results) const { results.count("printed", printed); }

  explicit Printer(rubato::Context& ctx) {
    std::cout << "created " << ctx.self() << '\n';
    ctx.send(ctx.self(), 1, Word{1});
  }
  ~Printer() { std::printf("kept %zu\n", words.size()); }

  void on(const Word& word, rubato::Context& ctx) {
    const auto& files = ctx.params<Files>();
    if (word.number % 11 == 0) {
      std::cout << std::scientific;  // with no output, which must not affect the next event either
      return ctx.send(ctx.self(), 1, Word{word.number + 1});
    }
    ++printed;
    const std::string& text =
        *(words[word.number % 20] = std::make_shared<std::string>(word.number % 700, 'a' + ctx.self() % 26));
    std::printf("@%g LP %u %s ", ctx.now(), ctx.self(), text.c_str());
    if (word.number % 2 == 0) std::cout << std::fixed << std::setprecision(word.number % 7) << std::setfill('*');
    std::cout << std::setw(12) << ctx.now() / 7 << ' ';
    std::fwrite("ab", 1, 2, stdout);
    std::putchar('c');
    try {
      std::puts(words.at(word.number % 7)->empty() ? "empty" : "full");
    } catch (const std::out_of_range&) {
      std::cerr << "no word " << std::hex << word.number << std::endl;
    }
    if (files.log) {
      std::fprintf(files.log, "%g\n", ctx.now());
      std::FILE* own = std::fopen((files.folder + "/lp" + std::to_string(ctx.self())).c_str(), "a");
      std::fprintf(own, "%d\n", word.number);
      std::fclose(own);
    }
    ctx.send(static_cast<rubato::LpId>(ctx.random().below(ctx.lps())), std::floor(ctx.random().exponential(2)),
             Word{static_cast<int>(words.size() + ctx.random().below(1000))});
  }
};

}  // namespace

int main(int argc, char** argv) { return rubato::main<Printer>(argc, argv, {.lps = 9, .end = 300}, Files{}); }
