// What twins may assume of the C and C++ libraries, and of our own.
// A function that is missing here costs speed, never correctness.
#include <cctype>
#include <cerrno>
#include <cmath>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <map>

#include <rubato/topology.h>

#include "memory/cards.h"
#include "state/twins.h"

// Each is declared under a name of our own, which sidesteps overloads and builtins. Only its address is used.
#define SYMBOL(name) void symbol_##name() asm(#name);
#define OWN_TWIN(name) {symbol_##name, symbol_##name},

// These write nothing that an LP could own; or, like the allocator, mark what they write.
// clang-format off
#define HARMLESS(X) \
  X(log) X(log2) X(log10) X(log1p) X(exp) X(exp2) X(expm1) X(pow) X(sqrt) X(cbrt) X(hypot) X(fmod) X(ldexp) \
  X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(atan2) X(tanh) X(erf) X(erfc) X(nextafter) X(fmin) X(fmax) \
  X(floor) X(ceil) X(trunc) X(round) X(lround) X(llround) X(rint) X(lrint) \
  X(logf) X(expf) X(powf) X(sqrtf) X(sinf) X(cosf) X(floorf) X(ceilf) X(logl) X(expl) X(powl) X(sqrtl) \
  X(strlen) X(strnlen) X(strcmp) X(strncmp) X(strcasecmp) X(strchr) X(strrchr) X(strstr) X(memcmp) X(memchr) \
  X(atoi) X(atol) X(atof) X(getenv) X(__errno_location) X(__ctype_b_loc) X(__dynamic_cast) \
  X(__popcountdi2) X(__divti3) X(__udivti3) X(__modti3) X(__umodti3) \
  X(printf) X(fprintf) X(__printf_chk) X(__fprintf_chk) X(puts) X(fputs) X(putchar) X(putc) X(fputc) X(fwrite) X(fflush) \
  X(malloc) X(calloc) X(realloc) X(free) X(aligned_alloc) X(strdup) X(strndup) \
  X(_Znwm) X(_Znam) X(_ZdlPv) X(_ZdlPvm) X(_ZdaPv) X(_ZdaPvm) X(_ZnwmSt11align_val_t) X(_ZdlPvmSt11align_val_t) \
  X(_ZSt11_Hash_bytesPKvmm) \
  X(_ZN6rubato7Context7reserveEldjm) X(_ZN6rubato7Context14start_timer_atEdjPKvm) \
  X(_ZN6rubato7Context10move_timerENS_5TimerEd) X(_ZN6rubato7Context12cancel_timerENS_5TimerE) \
  X(_ZNK6rubato7Context7pendingENS_5TimerE) X(_ZNK6rubato8Topology10neighboursEj) \
  X(_ZNK6rubato8Topology9neighbourEjNS_9DirectionE) \
  X(_ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base) X(_ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base) \
  X(_ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base) X(_ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base)
// clang-format on

extern "C" {
HARMLESS(SYMBOL)

SYMBOL(_ZN6rubato6Random7integerEll)
SYMBOL(_ZN6rubato6Random6normalEdd)
SYMBOL(_ZN6rubato6Random5gammaEdd)
SYMBOL(_ZN6rubato6Random7poissonEd)
SYMBOL(_ZN6rubato6Random4zipfEdm)
SYMBOL(_ZNK6rubato8Topology16random_neighbourEjRNS_6RandomE)
}

namespace rubato {
namespace {

// Marks come first, in case the write faults half-way.
void* move_bytes(void* to, const void* from, std::size_t bytes) {
  return Cards::mark(to, bytes), std::memmove(to, from, bytes);
}
void* set_bytes(void* to, int value, std::size_t bytes) {
  return Cards::mark(to, bytes), std::memset(to, value, bytes);
}
char* copy_text(char* to, const char* from) { return static_cast<char*>(move_bytes(to, from, std::strlen(from) + 1)); }
char* append_text(char* to, const char* from) { return copy_text(to + std::strlen(to), from), to; }
char* copy_padded(char* to, const char* from, std::size_t bytes) {
  return Cards::mark(to, bytes), std::strncpy(to, from, bytes);
}

void sine_and_cosine(double angle, double* sine, double* cosine) {
  Cards::mark(sine, sizeof *sine);
  Cards::mark(cosine, sizeof *cosine);
  sincos(angle, sine, cosine);
}

int print_into(char* to, std::size_t room, const char* format, ...) {
  Cards::mark(to, room);
  mark_all_if_it_counts(format);
  va_list arguments;
  va_start(arguments, format);
  const int length = std::vsnprintf(to, room, format, arguments);
  va_end(arguments);
  return length;
}

// A model may keep more streams in its state.
Random& marked(Random& random) { return Cards::mark(&random, sizeof random), random; }
std::int64_t draw_integer(Random& random, std::int64_t low, std::int64_t high) {
  return marked(random).integer(low, high);
}
double draw_normal(Random& random, double mean, double deviation) { return marked(random).normal(mean, deviation); }
double draw_gamma(Random& random, double shape, double scale) { return marked(random).gamma(shape, scale); }
std::uint64_t draw_poisson(Random& random, double mean) { return marked(random).poisson(mean); }
std::uint64_t draw_zipf(Random& random, double skew, std::uint64_t count) { return marked(random).zipf(skew, count); }
LpId draw_neighbour(const Topology& topology, LpId lp, Random& random) {
  return topology.random_neighbour(lp, marked(random));
}

using Node = std::_Rb_tree_node_base;

// Rebalancing rewrites the path to the root and nodes near it. Erasing may rotate three times on the way, which
// reaches four levels down a sibling's side.
void mark_below(const Node* node, int levels) {
  if (!node) return;
  Cards::mark(node, sizeof *node);
  if (levels > 1) mark_below(node->_M_left, levels - 1), mark_below(node->_M_right, levels - 1);
}

void mark_around_path(const Node* from, const Node& header, int levels) {
  Cards::mark(&header, sizeof header);
  if (from != &header) mark_below(from, levels + 1);
  for (const Node* node = from; node != &header && node->_M_parent != &header; node = node->_M_parent) {
    const Node* parent = node->_M_parent;
    Cards::mark(parent, sizeof *parent);
    mark_below(parent->_M_left == node ? parent->_M_right : parent->_M_left, levels);
  }
}

void insert_node(bool left, Node* node, Node* parent, Node& header) {
  Cards::mark(node, sizeof *node);
  mark_around_path(parent, header, 1);
  std::_Rb_tree_insert_and_rebalance(left, node, parent, header);
}

Node* erase_node(Node* node, Node& header) {
  mark_around_path(node->_M_left && node->_M_right ? Node::_S_minimum(node->_M_right) : node, header, 4);
  return std::_Rb_tree_rebalance_for_erase(node, header);
}

RUBATO_TWINS harmless[] = {HARMLESS(OWN_TWIN)};
RUBATO_TWINS wrapped[] = {RUBATO_TWIN(std::memcpy, move_bytes),
                          RUBATO_TWIN(std::memmove, move_bytes),
                          RUBATO_TWIN(std::memset, set_bytes),
                          RUBATO_TWIN(std::strcpy, copy_text),
                          RUBATO_TWIN(std::strcat, append_text),
                          RUBATO_TWIN(std::strncpy, copy_padded),
                          RUBATO_TWIN(std::snprintf, print_into),
                          RUBATO_TWIN(sincos, sine_and_cosine),
                          RUBATO_TWIN(std::_Rb_tree_insert_and_rebalance, insert_node),
                          RUBATO_TWIN(std::_Rb_tree_rebalance_for_erase, erase_node),
                          RUBATO_TWIN(symbol__ZN6rubato6Random7integerEll, draw_integer),
                          RUBATO_TWIN(symbol__ZN6rubato6Random6normalEdd, draw_normal),
                          RUBATO_TWIN(symbol__ZN6rubato6Random5gammaEdd, draw_gamma),
                          RUBATO_TWIN(symbol__ZN6rubato6Random7poissonEd, draw_poisson),
                          RUBATO_TWIN(symbol__ZN6rubato6Random4zipfEdm, draw_zipf),
                          RUBATO_TWIN(symbol__ZNK6rubato8Topology16random_neighbourEjRNS_6RandomE, draw_neighbour)};

}  // namespace

void mark_all_if_it_counts(const char* format) {
  for (const char* at = format; (at = std::strchr(at, '%'));) {
    at += 1 + std::strspn(at + 1, "0123456789$#-+ '.*hlLqjztI");
    if (*at == 'n') rubato_wrote_anywhere = true;
    if (*at) ++at;
  }
}

}  // namespace rubato
