#include "state/twins.h"

#include <rubato/types.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <bit>
#include <span>

#include "memory/cards.h"

extern "C" {
extern rubato::Twin __start_rubato_twins_v1[];
extern rubato::Twin __stop_rubato_twins_v1[];

// An open hash table with no wrap-around, which rubato_dispatch reads too.
[[gnu::visibility("hidden")]] rubato::Twin* rubato_twin_slots = nullptr;
[[gnu::visibility("hidden")]] std::uint64_t rubato_twin_mask = 0;  // in bytes

void rubato_dispatch();
void rubato_mark_all();
void rubato_mark_string();
}

#if defined(__x86_64__)
#include <asm/prctl.h>

// A computed goto reaches rubato_dispatch too, so it keeps clear of the 128 bytes below %rsp.
asm(R"(
  .pushsection .text
  .p2align 4
  .type rubato_dispatch, @function
rubato_dispatch:
  leaq -128(%rsp), %rsp
  pushq %rax
  imull $0x61c88647, %r11d, %eax
  shrl $8, %eax
  andq rubato_twin_mask(%rip), %rax
  addq rubato_twin_slots(%rip), %rax
1:cmpq (%rax), %r11
  jne 3f
  movq 8(%rax), %r11
2:popq %rax
  leaq 128(%rsp), %rsp
  jmp *%r11
3:addq $16, %rax
  cmpq $0, -16(%rax)
  jne 1b
  movq rubato_wrote_anywhere@gottpoff(%rip), %rax
  movb $1, %fs:(%rax)
  jmp 2b
  .size rubato_dispatch, .-rubato_dispatch

  .type rubato_mark_all, @function
rubato_mark_all:
  movq rubato_wrote_anywhere@gottpoff(%rip), %r11
  movb $1, %fs:(%r11)
  ret
  .size rubato_mark_all, .-rubato_mark_all

  .type rubato_mark_string, @function
rubato_mark_string:
  pushfq
  pushq %rax
  cmpq $0x1000000, %rcx
  jb 1f
  call rubato_mark_all
  jmp 3f
1:imulq %rcx, %r11
  leaq (%rdi,%r11), %rax
  shrq $6, %rax
  movq %rdi, %r11
  shrq $6, %r11
2:movb $1, %gs:(%r11d)
  incq %r11
  cmpq %rax, %r11
  jbe 2b
3:popq %rax
  popfq
  ret
  .size rubato_mark_string, .-rubato_mark_string
  .popsection
)");
#endif

namespace rubato {
namespace {

Twin& slot_of(void (*plain)()) {
  const std::uint32_t hash = static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(plain)) * 0x61c88647U >> 8;
  Twin* slot = rubato_twin_slots + (hash & rubato_twin_mask) / sizeof(Twin);
  while (slot->plain && slot->plain != plain) ++slot;
  return *slot;
}

void build_slots() {
  const std::span<const Twin> twins(__start_rubato_twins_v1, __stop_rubato_twins_v1);
  const std::size_t slots = std::bit_ceil(4 * twins.size() + 1);
  rubato_twin_slots = new Twin[slots + twins.size() + 1]();
  rubato_twin_mask = (slots - 1) * sizeof(Twin);
  for (const Twin& twin : twins) {
    // A model may define a function that we take to be harmless. Its own twin then counts.
    if (twin.plain && (twin.tracking != twin.plain || !slot_of(twin.plain).plain)) slot_of(twin.plain) = twin;
  }
}

}  // namespace

void (*find_twin(void (*plain)()))() {
  [[maybe_unused]] static const bool built = (build_slots(), true);
  return slot_of(plain).tracking;
}

const char* why_twins_cannot_run() {
#if defined(__x86_64__)
  static const char* const why = []() -> const char* {
    if (!__builtin_cpu_supports("bmi2")) return "this processor lacks the BMI2 instructions";
    std::uint8_t* cards = Cards::open();
    if (!cards) return "there is no room for the table of written memory (ulimit -v)";
    const auto offer = [&](twin_abi::Helper helper, void (*code)()) {
      std::memcpy(cards + twin_abi::offset_of(helper), &code, sizeof code);
    };
    offer(twin_abi::Helper::dispatch, rubato_dispatch);
    offer(twin_abi::Helper::mark_all, rubato_mark_all);
    offer(twin_abi::Helper::mark_string, rubato_mark_string);
    return nullptr;
  }();
  return why;
#else
  return "writes are tracked only on x86-64";
#endif
}

void prepare_thread_for_twins() {
#if defined(__x86_64__)
  if (syscall(SYS_arch_prctl, ARCH_SET_GS, Cards::open()) == 0) return;
#endif
  throw Error("this system does not let writes be tracked\n  Run with --checkpoint full.");
}

}  // namespace rubato
