// Read before every source file.
//
// `exit`, `wait` and `sem_init` take different arguments in different versions of xv6. These macros
// pick a function by counting arguments, so every version works with any header or with none.
// host-cli defines TURNSTILE_OWN_name where the program has a `name` of its own.

// The compiler treats `main` as a hosted program's, so falling off its end returns 0. But there is
// no C library, and the compiler's headers must not look for one.
#undef __STDC_HOSTED__
#define __STDC_HOSTED__ 0
#define _LIBC_LIMITS_H_

#define __TURNSTILE__ 1
#define TURNSTILE_PICK(a, b, c, d, e, f, g, chosen, ...) chosen

int turnstile_exit(void) __attribute__((__noreturn__));
int turnstile_wait(void);
int turnstile_sem_init(int, int, const char *);

#ifndef TURNSTILE_OWN_exit
#define exit(...) \
  TURNSTILE_PICK(, ##__VA_ARGS__, exit, exit, exit, exit, exit, exit, turnstile_exit, )(__VA_ARGS__)
#endif

#ifndef TURNSTILE_OWN_wait
#define wait(...) \
  TURNSTILE_PICK(, ##__VA_ARGS__, wait, wait, wait, wait, wait, wait, turnstile_wait, )(__VA_ARGS__)
#endif

#ifndef TURNSTILE_OWN_sem_init
#define sem_init(...)                                                                     \
  TURNSTILE_PICK(__VA_ARGS__, sem_init, sem_init, sem_init, sem_init, turnstile_sem_init, \
                 sem_init, sem_init, )(__VA_ARGS__)
#endif

// The arguments from `last` on, as a 32-bit stack would hold them. Five may be in registers, and the
// rest lie between this function's frame and its caller's.
#define TURNSTILE_STACK_ARGUMENTS(last)                                                     \
  int turnstile_words[64] = {(long)last};                                                   \
  do {                                                                                      \
    long **turnstile_frame = __builtin_frame_address(0);                                    \
    long turnstile_most = 5 + (*turnstile_frame - (long *)(turnstile_frame + 2));           \
    __builtin_va_list turnstile_list;                                                       \
    __builtin_va_start(turnstile_list, last);                                               \
    for (int turnstile_n = 1; turnstile_n < 64 && turnstile_n <= turnstile_most;)           \
      turnstile_words[turnstile_n++] = __builtin_va_arg(turnstile_list, int);               \
    __builtin_va_end(turnstile_list);                                                       \
  } while (0)

// gcc would make plain moves of these two, which the race detector must see as atomic.
#ifndef __clang__
#define __atomic_clear(flag, order) __atomic_store_n((volatile unsigned char *)(flag), 0, order)
#define __sync_lock_release(lock, ...) __atomic_store_n(lock, 0, __ATOMIC_RELEASE)
#endif
