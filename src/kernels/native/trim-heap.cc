// src/kernels/trim-heap.ts says why.
#include <cstdlib>

#include "kernel.h"

#if defined(__GLIBC__)
#include <malloc.h>
#endif

KERNEL(trimHeap) {
#if defined(__GLIBC__)
  malloc_trim(0);
#endif
  return 0;
}
