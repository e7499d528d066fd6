// The kernel's trap numbers. Only this one concerns a program, and `int` does not reach Turnstile.
#define T_SYSCALL 64
