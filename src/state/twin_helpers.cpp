// The helpers of base/twin_abi.h. Twins call them between any two instructions, so they are written in assembly.
#include "state/access_checks.h"

[[gnu::tls_model("initial-exec")]] alignas(8) constinit thread_local rubato::Permits rubato_permits{};

// What rubato_ask passes on. A null address stands for code that checks nothing.
extern "C" [[gnu::used, gnu::visibility("hidden")]] void rubato_reach(const void* address, int what) {
  if (rubato::AccessChecker* checker = rubato_permits.checker)
    what == 2 ? checker->reach_everything() : checker->reach(address, what == 1);
}

#if defined(__x86_64__)
asm(R"(
  .pushsection .text
  .macro rubato_helper name
  .p2align 4
  .globl \name
  .hidden \name
  .type \name, @function
\name:
  .endm

# A computed goto comes here too, so it keeps clear of the 128 bytes below %rsp.
rubato_helper rubato_dispatch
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
  movq %r11, %rax
  call rubato_mark_all
  movq %rax, %r11
  jmp 2b

rubato_helper rubato_mark_all
  movq rubato_wrote_anywhere@gottpoff(%rip), %r11
  movb $1, %fs:(%r11)
  pushq %rcx
  movq rubato_owner_tags(%rip), %rcx
  jrcxz 1f
  pushfq
  movl $2, %ecx
  call rubato_ask
  popfq
1:popq %rcx
  ret

rubato_helper rubato_mark_string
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

# The flags wait in %ax: pushfq and popfq would cost more than all the rest.
  .macro rubato_check writes
  pushq %rax
  pushq %rcx
  pushq %rdx
  lahf
  seto %al
  movq %r11, %rcx
  shrq $6, %rcx
  movl %ecx, %ecx
  movq rubato_owner_tags(%rip), %rdx
  movl (%rdx,%rcx,4), %ecx
  jrcxz 1f
  movq rubato_permits@gottpoff(%rip), %rdx
  .irp slot, 0, 4, 8, 12
  cmpl %fs:16*\writes+\slot(%rdx), %ecx
  je 1f
  .endr
  movl $\writes, %ecx
  call rubato_ask
1:addb $127, %al
  sahf
  popq %rdx
  popq %rcx
  popq %rax
  ret
  .endm
rubato_helper rubato_check_load
  rubato_check 0
rubato_helper rubato_check_store
  rubato_check 1

# Calls rubato_reach(%r11, %ecx), keeping every register but the flags.
rubato_helper rubato_ask
  pushq %rbp
  movq %rsp, %rbp
  .irp register, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
  pushq %\register
  .endr
  subq $2816, %rsp
  andq $-64, %rsp
  xorl %edx, %edx
  .irp word, 0, 1, 2, 3, 4, 5, 6, 7
  movq %rdx, 512+8*\word(%rsp)
  .endr
  movl $0xe7, %eax  # the x87, SSE, AVX and AVX-512 registers
  xsave (%rsp)
  emms
  movq %r11, %rdi
  movl %ecx, %esi
  call rubato_reach
  xorl %edx, %edx
  movl $0xe7, %eax
  xrstor (%rsp)
  leaq -72(%rbp), %rsp
  .irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax, rbp
  popq %\register
  .endr
  ret
  .popsection
)");
#endif
