// All that a driver needs, on a tree of either dialect.
#ifndef TURNSTILE_XV6_H
#define TURNSTILE_XV6_H

#include <turnstile/user.h>

#include <turnstile.h>
#include <turnstile/watch.h>

// The tree's `exit` and `wait`, whichever arguments they take.
void turnstile_exit(int status) __attribute__((__noreturn__));
int turnstile_wait(void);

#endif
