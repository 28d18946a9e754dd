/* Tests steer their workers through memory that the fence leaves open, which a real model must never do. */
#pragma once

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A zeroed page with a protection key of its own, if there are any. Call it before the run. */
static inline void* open_page(void) { /* NOLINT(modernize-redundant-void-arg): C includes this too */
  /* Without keys, the fence closes what `mmap` gives. */
  void* page =
      (void*)syscall(SYS_mmap, 0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0); /* NOLINT */
  const long key = syscall(SYS_pkey_alloc, 0, 0);
  /* If the first key is free, the fence uses none, and its signal handlers take no right to any. */
  if (key == 1) syscall(SYS_pkey_free, key);
  if (key > 1) syscall(SYS_pkey_mprotect, page, 4096, PROT_READ | PROT_WRITE, key);
  return page;
}
