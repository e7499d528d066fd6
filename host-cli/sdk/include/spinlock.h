// The type alone. A user program cannot call the kernel's functions.
#ifndef TURNSTILE_SPINLOCK_H
#define TURNSTILE_SPINLOCK_H

struct spinlock { unsigned locked; char *name; struct cpu *cpu; };

#endif
