// The calls that both versions of xv6 have, and those of the lab.
//
// Keep each declaration in these headers on a line of its own, without parameter names. Where a
// program declares the same name in another way, host-cli blanks that line and compiles again.
#ifndef TURNSTILE_CALLS_H
#define TURNSTILE_CALLS_H

#include "integers.h"

struct stat;

// Processes. The brackets keep the macros of prelude.h away.
int fork(void);
int (exit)(int) __attribute__((__noreturn__));
int (wait)(int *);
int kill(int);
int getpid(void);
int sleep(int);
int pause(int);
int uptime(void);
int yield(void);
char *sbrk(int);
char *sbrklazy(int);
char *sys_sbrk(int, int);

// Threads. Each has the one page of stack that its creator gives it.
int clone(void (*)(void *, void *), void *, void *, void *);
int join(void **);

// Files and pipes.
int open(const char *, int);
int read(int, void *, int);
int write(int, const void *, int);
int close(int);
int dup(int);
int pipe(int *);
int unlink(const char *);
int sync(void);
int stat(const char *, struct stat *);
int fstat(int, struct stat *);

// One printf serves as printf(format, ...) and as printf(fd, format, ...).
int printf();
int fprintf(int, const char *, ...);
char *gets(char *, int);

// Strings and memory.
char *strcpy(char *, const char *);
int strcmp(const char *, const char *);
unsigned strlen(const char *);
char *strchr(const char *, char);
int atoi(const char *);
void *memset(void *, int, unsigned);
void *memmove(void *, const void *, int);
void *memcpy(void *, const void *, unsigned);
int memcmp(const void *, const void *, unsigned);
void *malloc(unsigned);
void free(void *);

// The syscall counters.
int print_cpu_syscalls_count(void);
int set_zero_syscall_count(void);
int nsyscalls(void);

// The lab's one lock, which serves the largest pid first.
int init_prioritylock(void);
int acquire_prioritylock(void);
int release_prioritylock(void);
int pacquire(void);
int prelease(void);
int pqueue(void);

// Semaphores, by index. sem_init takes a name as an optional third argument.
int (sem_init)(int, int);
int sem_acquire(int);
int sem_release(int);

// One integer that all processes share.
int setvar(int);
int modvar(int);
int getvar(void);

// Pseudo-random numbers, never negative.
int random(void);
int srand(unsigned);

#endif
