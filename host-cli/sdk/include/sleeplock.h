// The type alone. A user program cannot call the kernel's functions.
#ifndef TURNSTILE_SLEEPLOCK_H
#define TURNSTILE_SLEEPLOCK_H

#include "spinlock.h"

struct sleeplock { unsigned locked; struct spinlock lk; char *name; int pid; };

#endif
