// What Turnstile adds to xv6. Unless a comment says otherwise, a call returns 0, or -1 on failure.
// A name may be null. It shows in reports.
#ifndef TURNSTILE_H
#define TURNSTILE_H

#include "turnstile/abi.h"
#include "turnstile/calls.h"

// shared_alloc(bytes): zeroed memory that later children share, or (void *)-1.
void *shared_alloc(int);

// sem_new(value): the index of a semaphore that was not in use, now with that many permits.
int sem_new(int);

enum { LOCK_SLEEP = TURNSTILE_LOCK_SLEEP };
enum { LOCK_TICKET = TURNSTILE_LOCK_TICKET };
enum { LOCK_PRIORITY = TURNSTILE_LOCK_PRIORITY };
enum { LOCK_AGING = TURNSTILE_LOCK_AGING };
enum { LOCK_INHERIT = TURNSTILE_LOCK_INHERIT };

// lock_create(kind, name): an id for the other three.
int lock_create(int, const char *);
int lock_acquire(int);
int lock_try(int);
int lock_release(int);

// cond_create(name): an id. cond_wait(cond, lock) needs the lock held, and belongs in a loop.
int cond_create(const char *);
int cond_wait(int, int);
int cond_signal(int);
int cond_broadcast(int);

enum { RW_READERS = TURNSTILE_RW_READERS };
enum { RW_WRITERS = TURNSTILE_RW_WRITERS };
enum { RW_FAIR = TURNSTILE_RW_FAIR };

// rwlock_create(policy, name): an id for the other three.
int rwlock_create(int, const char *);
int rwlock_read(int);
int rwlock_write(int);
int rwlock_release(int);

// barrier_create(count, name): an id.
int barrier_create(int, const char *);
int barrier_wait(int);

// From 0 to 63. Larger runs first. get_priority includes what the caller has inherited.
int set_priority(int);
int get_priority(void);

// region_enter(name, index): marks for the checker.
int region_enter(const char *, int);
int region_leave(const char *, int);

// A full memory barrier.
void fence(void);

// pin_cpu(cpu) keeps the caller and its later children on that CPU, and pin_cpu(-1) on any.
int pin_cpu(int);
int cpu_count(void);
int getcpu(void);

// The nanoseconds since the run began.
long nanotime(void);

// raw_syscall(number, a, b, c): the bare instruction. "syscall.h" has the numbers.
long raw_syscall(long, long, long, long);

// check(condition) fails the run if the condition is false. The process runs on.
void turnstile_check(const char *, int, const char *);
#ifndef TURNSTILE_OWN_check
#define check(...) ((__VA_ARGS__) ? (void)0 : turnstile_check(__FILE__, __LINE__, #__VA_ARGS__))
#endif

#endif
