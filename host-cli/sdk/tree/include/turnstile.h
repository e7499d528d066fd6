// What Turnstile offers a program on a tree's kernel, beside the tree's own syscalls.
//
// None of this passes through that kernel. Where the tree has a call of the same name, the name
// means the tree's, and Turnstile's is still there with `turnstile_` before it.
#ifndef TURNSTILE_H
#define TURNSTILE_H

// shared_alloc(bytes): zeroed memory that later children share, or (void *)-1.
void *turnstile_shared_alloc(int);

// region_enter(name, index): marks for the checker.
int turnstile_region_enter(const char *, int);
int turnstile_region_leave(const char *, int);

// A full memory barrier.
void turnstile_fence(void);

// Lets the other processes run.
int turnstile_yield(void);

// How many CPUs the tree's kernel has.
int turnstile_cpu_count(void);

// check(condition) fails the run if the condition is false. The process runs on.
void turnstile_check(const char *, int, const char *);

#include <turnstile/names.h>

#endif
