// What twins may assume of the C and C++ libraries, and of our own.
// A function that is missing here costs speed, never correctness.
#include <cerrno>
#include <cmath>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <list>
#include <map>

#include <rubato/topology.h>

#include "state/access_checks.h"
#include "state/twins.h"

// Each is declared under a name of our own, which sidesteps overloads and builtins. Only its address is used.
#define SYMBOL(name) void symbol_##name() asm(#name);
#define OWN_TWIN(name) {symbol_##name, symbol_##name},

// These touch nothing that an LP could own; or, like the allocator, check and mark what they touch.
// clang-format off
#define HARMLESS(X) \
  X(log) X(log2) X(log10) X(log1p) X(exp) X(exp2) X(expm1) X(pow) X(sqrt) X(cbrt) X(hypot) X(fmod) X(ldexp) \
  X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(atan2) X(tanh) X(erf) X(erfc) X(nextafter) X(fmin) X(fmax) \
  X(floor) X(ceil) X(trunc) X(round) X(lround) X(llround) X(rint) X(lrint) \
  X(logf) X(expf) X(powf) X(sqrtf) X(sinf) X(cosf) X(floorf) X(ceilf) X(logl) X(expl) X(powl) X(sqrtl) \
  X(__errno_location) X(__ctype_b_loc) \
  X(__popcountdi2) X(__divti3) X(__udivti3) X(__modti3) X(__umodti3) \
  X(printf) X(fprintf) X(__printf_chk) X(__fprintf_chk) X(puts) X(fputs) X(putchar) X(putc) X(fputc) X(fwrite) X(fflush) \
  X(malloc) X(calloc) X(realloc) X(free) X(aligned_alloc)  \
  X(_Znwm) X(_Znam) X(_ZdlPv) X(_ZdlPvm) X(_ZdaPv) X(_ZdaPvm) X(_ZnwmSt11align_val_t) X(_ZdlPvmSt11align_val_t) \
  X(_ZN6rubato7Context5reachElbPKv) X(_ZN6rubato7Context12allocate_forEj) \
  X(_ZN6rubato7Context7reserveEldjm) X(_ZN6rubato7Context14start_timer_atEdjPKvmi) \
  X(_ZN6rubato7Context20prioritise_last_sendEi) X(_ZN6rubato6detail13current_phaseEv) X(_ZN6rubato6detail11warm_up_endEv) \
  X(_ZN6rubato7Context10move_timerENS_5TimerEd) X(_ZN6rubato7Context12cancel_timerENS_5TimerE) \
  X(_ZNK6rubato7Context7pendingENS_5TimerE) X(_ZNK6rubato8Topology10neighboursEj) \
  X(_ZNK6rubato8Topology9neighbourEjNS_9DirectionE) X(_ZNK6rubato8Topology7weightsEj)

// These only read, and only through their first one or two arguments.
#define READS_ONE(X) X(strlen) X(strnlen) X(strchr) X(strrchr) X(memchr) X(atoi) X(atol) X(atof) X(getenv) \
  X(strdup) X(strndup) X(__dynamic_cast) X(_ZSt11_Hash_bytesPKvmm)
#define READS_TWO(X) X(strcmp) X(strncmp) X(strcasecmp) X(strstr) X(memcmp)
// clang-format on
#define CHECKING_ONE(name) RUBATO_TWIN(symbol_##name, (checking<symbol_##name, 1>)),
#define CHECKING_TWO(name) RUBATO_TWIN(symbol_##name, (checking<symbol_##name, 2>)),

extern "C" {
HARMLESS(SYMBOL)
READS_ONE(SYMBOL)
READS_TWO(SYMBOL)
SYMBOL(_ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base)
SYMBOL(_ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base)
SYMBOL(_ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base)
SYMBOL(_ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base)

// What _FORTIFY_SOURCE makes of some calls. `size` is that of the object that they write to, which they check.
void* rubato_memcpy_chk(void* to, const void* from, std::size_t bytes, std::size_t size) asm("__memcpy_chk");
void* rubato_memmove_chk(void* to, const void* from, std::size_t bytes, std::size_t size) asm("__memmove_chk");
void* rubato_memset_chk(void* to, int value, std::size_t bytes, std::size_t size) asm("__memset_chk");
char* rubato_strcpy_chk(char* to, const char* from, std::size_t size) asm("__strcpy_chk");
char* rubato_stpcpy_chk(char* to, const char* from, std::size_t size) asm("__stpcpy_chk");
char* rubato_strcat_chk(char* to, const char* from, std::size_t size) asm("__strcat_chk");
char* rubato_strncpy_chk(char* to, const char* from, std::size_t bytes, std::size_t size) asm("__strncpy_chk");
int rubato_vsnprintf_chk(char* to, std::size_t room, int flag, std::size_t size, const char* format,
                         va_list arguments) asm("__vsnprintf_chk");
SYMBOL(__snprintf_chk)
void rubato_hook_node(std::__detail::_List_node_base* node,
                      std::__detail::_List_node_base* next) asm("_ZNSt8__detail15_List_node_base7_M_hookEPS0_");
void rubato_unhook_node(std::__detail::_List_node_base* node) asm("_ZNSt8__detail15_List_node_base9_M_unhookEv");

SYMBOL(_ZN6rubato6Random7integerEll)
SYMBOL(_ZN6rubato6Random6normalEdd)
SYMBOL(_ZN6rubato6Random5gammaEdd)
SYMBOL(_ZN6rubato6Random7poissonEd)
SYMBOL(_ZN6rubato6Random4zipfEdm)
SYMBOL(_ZNK6rubato8Topology16random_neighbourEjRNS_6RandomE)
}

namespace rubato {

namespace {

// Arguments pass through in their registers, and so does a result of either kind.
struct AnyResult {
  std::uintptr_t whole;
  double real;
};
template <void (*function)(), int pointers>
AnyResult checking(const void* first, const void* second, std::uintptr_t third, std::uintptr_t fourth) {
  check_access(first, false);
  if (pointers == 2) check_access(second, false);
  return reinterpret_cast<decltype(&checking<function, pointers>)>(function)(first, second, third, fourth);
}

void* move_bytes(void* to, const void* from, std::size_t bytes) {
  if (bytes > 0) check_access(from, false);
  will_write(to, bytes);
  return std::memmove(to, from, bytes);
}
void* set_bytes(void* to, int value, std::size_t bytes) { return will_write(to, bytes), std::memset(to, value, bytes); }
std::size_t length_of(const char* text) { return check_access(text, false), std::strlen(text); }
char* copy_text(char* to, const char* from) { return static_cast<char*>(move_bytes(to, from, length_of(from) + 1)); }
char* copy_text_to_end(char* to, const char* from) { return copy_text(to, from) + std::strlen(from); }
char* append_text(char* to, const char* from) { return copy_text(to + length_of(to), from), to; }
char* copy_padded(char* to, const char* from, std::size_t bytes) {
  check_access(from, false);
  will_write(to, bytes);
  return std::strncpy(to, from, bytes);
}

void sine_and_cosine(double angle, double* sine, double* cosine) {
  will_write(sine, sizeof *sine);
  will_write(cosine, sizeof *cosine);
  sincos(angle, sine, cosine);
}

int print_into(char* to, std::size_t room, const char* format, ...) {
  will_write(to, room);
  va_list arguments;
  va_start(arguments, format);
  track_format(format, arguments);
  const int length = std::vsnprintf(to, room, format, arguments);
  va_end(arguments);
  return length;
}

int print_checking_size(char* to, std::size_t room, int flag, std::size_t size, const char* format, ...) {
  will_write(to, std::min(room, size));
  va_list arguments;
  va_start(arguments, format);
  track_format(format, arguments);
  const int length = rubato_vsnprintf_chk(to, room, flag, size, format, arguments);
  va_end(arguments);
  return length;
}

// If the object is too small, the fortified function has its say.
template <auto fortified, auto marking, class Source>
auto fortified_bytes(decltype(marking(nullptr, Source(), 0)) to, Source from, std::size_t bytes, std::size_t size) {
  return bytes > size ? fortified(to, from, bytes, size) : marking(to, from, bytes);
}
template <auto fortified, auto marking, bool appends = false>
char* fortified_text(char* to, const char* from, std::size_t size) {
  return (appends ? length_of(to) : 0) + length_of(from) >= size ? fortified(to, from, size) : marking(to, from);
}

// A model may keep more streams in its state.
Random& marked(Random& random) { return will_write(&random, sizeof random), random; }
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

using ListNode = std::__detail::_List_node_base;

void hook_node(ListNode* node, ListNode* next) {
  will_write(node, sizeof *node), will_write(next, sizeof *next), will_write(next->_M_prev, sizeof *next);
  rubato_hook_node(node, next);
}
void unhook_node(ListNode* node) {
  check_access(node, false);
  will_write(node->_M_next, sizeof *node), will_write(node->_M_prev, sizeof *node);
  rubato_unhook_node(node);
}

using Node = std::_Rb_tree_node_base;

// A step reads the way down one side of the node, or the way up.
template <Node* (*step)(Node*) noexcept, Node* Node::*side, Node* Node::*other_side>
Node* step_in_tree(Node* node) {
  if (!rubato_permits.checker) return step(node);
  check_access(node, false);
  for (const Node* below = node->*side; below; below = below->*other_side) check_access(below, false);
  for (const Node* above = node; above->_M_parent; above = above->_M_parent) {
    check_access(above->_M_parent, false);
    if (above->_M_parent->_M_parent == above) break;
  }
  return step(node);
}
constexpr auto& next_node = step_in_tree<std::_Rb_tree_increment, &Node::_M_right, &Node::_M_left>;
constexpr auto& previous_node = step_in_tree<std::_Rb_tree_decrement, &Node::_M_left, &Node::_M_right>;

// Rebalancing rewrites the path to the root and nodes near it. Erasing may rotate three times on the way, which
// reaches four levels down a sibling's side.
void mark_below(const Node* node, int levels) {
  if (!node) return;
  will_write(node, sizeof *node);
  if (levels > 1) mark_below(node->_M_left, levels - 1), mark_below(node->_M_right, levels - 1);
}

void mark_around_path(const Node* from, const Node& header, int levels) {
  will_write(&header, sizeof header);
  if (from != &header) mark_below(from, levels + 1);
  for (const Node* node = from; node != &header && node->_M_parent != &header; node = node->_M_parent) {
    const Node* parent = node->_M_parent;
    will_write(parent, sizeof *parent);
    mark_below(parent->_M_left == node ? parent->_M_right : parent->_M_left, levels);
  }
}

void insert_node(bool left, Node* node, Node* parent, Node& header) {
  will_write(node, sizeof *node);
  mark_around_path(parent, header, 1);
  std::_Rb_tree_insert_and_rebalance(left, node, parent, header);
}

Node* erase_node(Node* node, Node& header) {
  check_access(node, true);
  mark_around_path(node->_M_left && node->_M_right ? next_node(node) : node, header, 4);
  return std::_Rb_tree_rebalance_for_erase(node, header);
}

RUBATO_TWINS harmless[] = {HARMLESS(OWN_TWIN) READS_ONE(CHECKING_ONE) READS_TWO(CHECKING_TWO)};
RUBATO_TWINS fortified[] = {
    RUBATO_TWIN(rubato_memcpy_chk, (fortified_bytes<rubato_memcpy_chk, move_bytes, const void*>)),
    RUBATO_TWIN(rubato_memmove_chk, (fortified_bytes<rubato_memmove_chk, move_bytes, const void*>)),
    RUBATO_TWIN(rubato_memset_chk, (fortified_bytes<rubato_memset_chk, set_bytes, int>)),
    RUBATO_TWIN(rubato_strncpy_chk, (fortified_bytes<rubato_strncpy_chk, copy_padded, const char*>)),
    RUBATO_TWIN(rubato_strcpy_chk, (fortified_text<rubato_strcpy_chk, copy_text>)),
    RUBATO_TWIN(rubato_stpcpy_chk, (fortified_text<rubato_stpcpy_chk, copy_text_to_end>)),
    RUBATO_TWIN(rubato_strcat_chk, (fortified_text<rubato_strcat_chk, append_text, true>)),
    RUBATO_TWIN(symbol___snprintf_chk, print_checking_size)};
RUBATO_TWINS wrapped[] = {RUBATO_TWIN(std::memcpy, move_bytes),
                          RUBATO_TWIN(std::memmove, move_bytes),
                          RUBATO_TWIN(std::memset, set_bytes),
                          RUBATO_TWIN(std::strcpy, copy_text),
                          RUBATO_TWIN(stpcpy, copy_text_to_end),
                          RUBATO_TWIN(std::strcat, append_text),
                          RUBATO_TWIN(std::strncpy, copy_padded),
                          RUBATO_TWIN(std::snprintf, print_into),
                          RUBATO_TWIN(sincos, sine_and_cosine),
                          RUBATO_TWIN(symbol__ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base, next_node),
                          RUBATO_TWIN(symbol__ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base, next_node),
                          RUBATO_TWIN(symbol__ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base, previous_node),
                          RUBATO_TWIN(symbol__ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base, previous_node),
                          RUBATO_TWIN(rubato_hook_node, hook_node),
                          RUBATO_TWIN(rubato_unhook_node, unhook_node),
                          RUBATO_TWIN(std::_Rb_tree_insert_and_rebalance, insert_node),
                          RUBATO_TWIN(std::_Rb_tree_rebalance_for_erase, erase_node),
                          RUBATO_TWIN(symbol__ZN6rubato6Random7integerEll, draw_integer),
                          RUBATO_TWIN(symbol__ZN6rubato6Random6normalEdd, draw_normal),
                          RUBATO_TWIN(symbol__ZN6rubato6Random5gammaEdd, draw_gamma),
                          RUBATO_TWIN(symbol__ZN6rubato6Random7poissonEd, draw_poisson),
                          RUBATO_TWIN(symbol__ZN6rubato6Random4zipfEdm, draw_zipf),
                          RUBATO_TWIN(symbol__ZNK6rubato8Topology16random_neighbourEjRNS_6RandomE, draw_neighbour)};

}  // namespace

}  // namespace rubato
