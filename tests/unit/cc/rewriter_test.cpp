#include <doctest/doctest.h>
#include <rapidcheck.h>

#include "cc/accesses.h"
#include "cc/twin.h"

using namespace rubato::cc;
using Kind = rubato::cc::Access::Kind;

namespace {

std::string function_of(const std::string& body) {
  return "\t.text\n\t.type f, @function\nf:\n" + body + "\tret\n\t.size f, .-f\n";
}

std::size_t count(const std::string& text, const std::string& part) {
  std::size_t found = 0;
  for (std::size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) ++found;
  return found;
}

struct Sample {
  std::string instruction;
  Kind kind;
};

const std::vector<Sample> samples{{"movq %rax, 8(%rdi)", Kind::store},
                                  {"movq 8(%rdi), %rax", Kind::load},
                                  {"movq %rax, 8(%rsp)", Kind::none},
                                  {"movq %rax, 8(%rsp,%rdx)", Kind::store},
                                  {"movl $1, counter(%rip)", Kind::none},
                                  {"movl $1, table(,%rax,4)", Kind::store},
                                  {"movq %rax, %fs:tls@tpoff", Kind::none},
                                  {"cmpq $0, (%rdi)", Kind::load},
                                  {"lock cmpxchgq %rdx, (%rdi)", Kind::store},
                                  {"xchgq (%rdi), %rax", Kind::store},
                                  {"fstpt 16(%rbx)", Kind::store},
                                  {"fldt 16(%rbx)", Kind::load},
                                  {"fxch %st(1)", Kind::none},
                                  {"sete (%rax) # a comment, with (commas)", Kind::store},
                                  {"vmovdqu32 %zmm0, 64(%rdi,%rax){%k1}", Kind::store},
                                  {"vpmaskmovd %ymm0, %ymm1, (%rdi)", Kind::store},
                                  {"vpscatterdd %zmm0, (%rdi,%zmm1,4){%k1}", Kind::unknown},
                                  {"maskmovdqu %xmm0, %xmm1", Kind::unknown},
                                  {"rep stosq", Kind::string},
                                  {"movsb", Kind::store},
                                  {"btsq %rax, (%rdi)", Kind::unknown},
                                  {"xsave (%rdi)", Kind::unknown},
                                  {"frobnicate %rax, (%rdi)", Kind::unknown},
                                  {"syscall", Kind::unknown},
                                  {"leaq 8(%rdi), %rax", Kind::none}};

}  // namespace

TEST_CASE("each kind of instruction is told apart, and one that is not known may write anywhere") {
  for (const Sample& sample : samples) {
    INFO(sample.instruction);
    CHECK(access_of(Statement::read(sample.instruction), false).kind == sample.kind);
  }
  CHECK(access_of(Statement::read("movl $1, -4(%rbp)"), true).kind == Kind::none);
  CHECK(access_of(Statement::read("movl $1, -4(%rbp)"), false).kind == Kind::store);
}

TEST_CASE("a twin has each instruction once more, with one mark for each that writes") {
  CHECK(rc::check([](const std::vector<std::uint8_t>& picks) {
    std::string body;
    std::map<Kind, std::size_t> kinds;
    for (const std::uint8_t pick : picks) {
      body += "\t" + samples[pick % samples.size()].instruction + "\n";
      ++kinds[samples[pick % samples.size()].kind];
    }
    const std::string both = add_twins(function_of(body));
    RC_ASSERT(both.starts_with(function_of(body)));
    RC_ASSERT(count(both, "movw $0x101") == kinds[Kind::store]);
    RC_ASSERT(count(both, "call *%gs") == kinds[Kind::unknown] + kinds[Kind::string]);
    RC_ASSERT(count(both, "rep stosq") == 2 * kinds[Kind::string]);
  }));
}

TEST_CASE("whatever the text, it comes through whole") {
  CHECK(rc::check([](const std::string& before, const std::string& inside) {
    const std::string text = before + "\n" + function_of(inside + "\n");
    RC_ASSERT(add_twins(text).starts_with(text));
  }));
}

TEST_CASE("a function that can't be copied safely gets no twin") {
  CHECK(count(add_twins(function_of("")), "f.twin:") == 1);
  for (const char* body :
       {"\tmovq %r11, %rax\n", "#APP\n\t.byte 0x48\n#NO_APP\n", "\tjne elsewhere\n", "\t.data\n", "\tstd\n"}) {
    CHECK(count(add_twins(function_of(body)), ".twin") == 0);
  }
  CHECK(count(add_twins("\t.weak f\n" + function_of("")), ".twin") == 0);
}
