// Each program's own copy of xv6's user library, for whatever part of it the tree does not have.

#include <stdarg.h>
#include <stddef.h>
#include <syscall.h>
#include <turnstile/abi.h>
#include <turnstile/machine.h>
#include <turnstile/watch.h>

#define PUBLIC __attribute__((weak))
#define INLINE static inline __attribute__((always_inline))
#define CALLER TURNSTILE_SITE
#define FRAME() __asm__ volatile("" : : "r"(__builtin_frame_address(0)) : "memory")

long read(long, long, long), write(long, long, long), sbrk(long), wait(long);

// The sources below ask for only these two.
INLINE long trap(long number, long a, long b, long c, void *site) {
  return number == SYS_write ? write(a, b, c) : sbrk(a);
}

#include "malloc.c"
#include "printf.c"
#include "string.c"

PUBLIC char *gets(char *line, int size) {
  int length = 0;
  for (char next = 0; length + 1 < size && next != '\n' && read(0, (long)&next, 1) == 1;)
    line[length++] = next;
  if (size > 0)
    line[length] = '\0';
  return line;
}

#define NATIVE(name, a, b, c) turnstile_call(TURNSTILE_NATIVE + SYS_##name, a, b, c, CALLER)

void *turnstile_shared_alloc(int bytes) {
  return (void *)NATIVE(shared_alloc, bytes, 0, 0);
}

int turnstile_region_enter(const char *name, int index) {
  return NATIVE(region_enter, (long)name, index, 0);
}

int turnstile_region_leave(const char *name, int index) {
  return NATIVE(region_leave, (long)name, index, 0);
}

void turnstile_check(const char *file, int line, const char *condition) {
  NATIVE(check, (long)file, line, (long)condition);
}

int turnstile_yield(void) {
  return NATIVE(yield, 0, 0, 0);
}

int turnstile_cpu_count(void) {
  return NATIVE(cpu_count, 0, 0, 0);
}

void turnstile_fence(void) {
  __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

void turnstile_exit(int status) {
  long words[7] = {status};
  turnstile_xv6_syscall(&turnstile_xv6_exit, words, 1, CALLER);
}

int turnstile_wait(void) {
  return wait(0);
}
