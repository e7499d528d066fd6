// The C runtime, compiled as one file.
//
// Every public name is weak, so that a program's own definition wins. No function here calls a
// public name, so that such a definition changes nothing else. A function that touches the
// caller's memory does so in its own frame, so that a report can name the caller's line.

#include <stdarg.h>
#include <stddef.h>
#include <syscall.h>
#include <turnstile/abi.h>

#define PUBLIC __attribute__((weak))
#define INLINE static inline __attribute__((always_inline))
#define CALLER __builtin_return_address(0)

// Makes a function set up its frame before it goes on, even one that needs no stack.
#define FRAME() __asm__ volatile("" : : "r"(__builtin_frame_address(0)) : "memory")

// Enters the kernel, which blames the call on the line before `site`.
INLINE long trap(long number, long a, long b, long c, void *site) {
  register void *r8 __asm__("r8") = site;
  __asm__ volatile("syscall"
                   : "+a"(number), "+D"(a), "+S"(b), "+d"(c), "+r"(r8)
                   :
                   : "rcx", "r9", "r10", "r11", "cc", "memory", "xmm0", "xmm1", "xmm2", "xmm3",
                     "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12",
                     "xmm13", "xmm14", "xmm15");
  return number;
}

int main(int argc, char **argv);

void turnstile_start(int argc, char **argv) {
  trap(TURNSTILE_MAIN_RETURNED, main(argc, argv), 0, 0, NULL);
  __builtin_trap();
}

#include "atomic.c"
#include "calls.c"
#include "malloc.c"
#include "printf.c"
#include "string.c"
