#include "input/edge_list.h"

#include <doctest/doctest.h>
#include <fmt/format.h>
#include <rapidcheck.h>
#include <rubato/text_file.h>

using namespace rubato;

namespace {

// "a>b:2 b>c:1"
std::string edges_in(const std::string& bytes, const Topology::Reading& reading = {}) try {
  const EdgeList list = parse_edge_list(decode_text(bytes), "f", reading);
  const auto name = [&](LpId node) {
    return list.names.empty() ? std::to_string(list.numbers.at(node)) : list.names.at(node);
  };
  std::string text;
  for (std::size_t edge = 0; edge < list.edges.size(); ++edge) {
    text += (edge > 0 ? " " : "") + name(list.edges[edge].first) + ">" + name(list.edges[edge].second);
    if (!list.weights.empty()) text += fmt::format(":{}", list.weights.at(edge));
  }
  return text;
} catch (const BadInput& error) {
  return error.what();
}

std::string as_utf16(const std::string& ascii) {
  std::string bytes = "\xff\xfe";
  for (const char letter : ascii) bytes += {letter, '\0'};
  return bytes;
}

}  // namespace

TEST_CASE("a list of edges reads the same however it is saved") {
  CHECK(rc::check([](std::uint64_t seed) {
    Random random(seed, 0);
    const char* separator = std::array{",", ";", "\t", " ", "   ", ", ", "|"}[random.below(7)];
    const char* line_end = std::array{"\n", "\r\n", "\r"}[random.below(3)];
    const char* quote = random.chance(0.3) ? "\"" : "";
    const char* prefix = random.chance(0.5) ? "n" : "";
    const bool has_weights = random.chance(0.5);
    const std::uint64_t range = std::uint64_t{1} << random.below(64);
    std::string file = random.chance(0.3) ? fmt::format("# Nodes: 5, Edges: 7{0}% more{0}", line_end) : "";
    if (random.chance(0.5))
      file += fmt::format("{0}Source{0}{1}{0}TARGET{0}{2}{3}", quote, separator,
                          has_weights ? separator + std::string("Weight") : "", line_end);
    std::string expected;
    for (auto left = 1 + random.below(20); left > 0; --left) {
      const std::array ends{prefix + std::to_string(random.below(range)), prefix + std::to_string(random.below(range))};
      const std::string weight = fmt::format("{}", random.normal());
      file += fmt::format("{0}{1}{0}{2}{0}{3}{0}{4}{5}", quote, ends[0], separator, ends[1],
                          has_weights ? separator + weight : "", line_end);
      if (random.chance(0.1)) file += line_end;
      expected += (expected.empty() ? "" : " ") + ends[0] + ">" + ends[1] + (has_weights ? ":" + weight : "");
    }
    RC_ASSERT(edges_in(random.chance(0.2)   ? as_utf16(file)
                       : random.chance(0.2) ? "\xef\xbb\xbf" + file
                                            : file) == expected);
  }));
}

TEST_CASE("the lists that tools write are understood") {
  CHECK(edges_in(",source,target\n0,a,b\n1,b,c\n") == "a>b b>c");
  CHECK(edges_in("\"\",\"x\",\"y\",\"km\"\n\"1\",4,5,0.5\n") == "4>5:0.5");
  CHECK(edges_in("Target,Source,Type,Id,Weight\nb,a,Undirected,0,3\n") == "a>b:3");
  CHECK(edges_in("0 1 {'weight': 4, 'x': 1}\n1 2 {}\n") == "0>1:4 1>2:1");
  CHECK(edges_in("sep=;\n1;2;0,5\n;;\n2.0;3.0;1e3\n") == "1>2:0.5 2>3:1000");
  CHECK(edges_in("\"Smith, \"\"J\"\"\",Zo\xeb\nNew York,Rome # far\n") == "Smith, \"J\">Zo\xc3\xab New York>Rome");
  CHECK(edges_in("% sym\n1 2 1 1200000\n2\t3 4 1300000\n") == "1>2:1 2>3:4");
  CHECK(edges_in("a\tb\tfriend\nu v\n") == "a>b u>v");
  CHECK(edges_in("%%MatrixMarket matrix coordinate REAL general\n%\n3 3 2\n1 3 .5\n3 2 -1\n") == "1>3:0.5 3>2:-1");
  CHECK(edges_in("airport,other\nFCO,LHR\n", {.header = true}) == "FCO>LHR");
  CHECK(edges_in("a,b,km,min\n1,2,3,4\n", {.weight = "MIN"}) == "1>2:4");
  CHECK(edges_in("1 2\n2 x\n", {.names = true}) == "1>2 2>x");
}

TEST_CASE("numbered nodes are put in order, and named ones stay as they come") {
  CHECK(parse_edge_list("900000000000 7\n007 12\n", "f", {}).numbers ==
        std::vector<std::uint64_t>{7, 12, 900000000000});
  CHECK(parse_edge_list("z y\na z\n", "f", {}).names == std::vector<std::string>{"z", "y", "a"});
}

TEST_CASE("a mistake is named with its line and its word") {
  const std::string banner = "%%MatrixMarket matrix coordinate pattern symmetric\n";
  for (const auto& [file, start, word] :
       std::vector<std::array<std::string, 3>>{{"1 2\n\n2 3x\n", "f:3:", "'3x'"},
                                               {"1 2\n2 -3\n", "f:2:", "'-3'"},
                                               {"1 2\n5\n", "f:2:", "'5'"},
                                               {"1,2,3\n2,3,heavy\n", "f:2:", "'heavy'"},
                                               {"1,2,heavy\n2,3,4\n", "f:1:", "'heavy'"},
                                               {"1,2,3\n2,4\n", "f:2:", "'4'"},
                                               {"1 2 1\n1 3 nan\n", "f:2:", "'nan'"},
                                               {"a,b\n\"c,d\n", "f:2:", "c,d"},
                                               {"\"from\" \"to\"\n\"1\" 3 4\n", "f:1:", "row.names"},
                                               {"from to\n1 3 4\n2 4 5\n3 5 6\n", "f:1:", "row.names"},
                                               {"# none\n", "f has", "no edges"},
                                               {banner + "2 2 1\n1 3\n", "f:3:", "'3'"},
                                               {banner + "2 2 1\n0 1\n", "f:3:", "'0'"},
                                               {banner + "2 3 1\n", "f:2:", "square"},
                                               {banner + "2 2 2\n1 2\n", "f:3:", "1 of its 2"},
                                               {"%%MatrixMarket matrix array real general\n", "f:1:", "'array'"}}) {
    const std::string error = edges_in(file);
    INFO(error);
    CHECK((error.starts_with(start) && error.find(word) != std::string::npos));
  }
}

TEST_CASE("a last column that the header does not name is left out") {
  CHECK(parse_edge_list("source,target\n1,2,1700000000\n1,7,1700000001\n", "f", {}).numbers ==
        std::vector<std::uint64_t>{1, 2, 7});
}

TEST_CASE("a Matrix Market file has no column to choose by name") {
  const std::string file = "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n";
  CHECK_THROWS_WITH_AS(parse_edge_list(file, "f", {.weight = "cost"}), doctest::Contains("no names"), BadInput);
}

TEST_CASE("any bytes give a graph or a complaint") {
  CHECK(rc::check([](std::uint64_t seed) {
    constexpr std::array pieces{
        "1",  "23", "a",    " ",  "\t",   ",",    ";",
        "\"", "\n", "\n",   "\r", "#",    "# ",   "%",
        "{",  ".0", "\xff", "to", "from", "sep=", "%%MatrixMarket matrix coordinate real general\n3 3 1\n"};
    Random random(seed, 0);
    for (int file = 0; file < 100; ++file) {
      std::string text;
      while (random.chance(0.95)) text += pieces[random.below(pieces.size())];
      RC_ASSERT(!edges_in(text).empty());
    }
  }));
}

TEST_CASE("each edge has its weight both ways, and the first of two counts") {
  const std::vector<std::pair<LpId, LpId>> edges{{2, 0}, {0, 1}, {1, 0}, {1, 1}};
  const Topology graph = Topology::weighted_graph(3, edges, std::vector{5.0, 6.0, 7.0, 8.0});
  CHECK(std::ranges::equal(graph.weights(0), std::array{6, 5}));
  CHECK(std::ranges::equal(graph.weights(1), std::array{6}));
  CHECK(std::ranges::equal(Topology::ring(5).weights(4), std::array{1, 1}));
}
