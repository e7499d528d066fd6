// A lock that serves the waiter with the largest pid first. The handout says what it must do.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

// Runs once, before any process.
void plock_init(void) {}

// Returns 0 once the caller holds the lock, or -1 at once if it holds it already.
int plock_acquire(void) {
  panic("plock_acquire is not written yet: sleeplock.c shows how to wait for a lock");
}

// Gives the lock up and returns 0. If the caller does not hold it, changes nothing and returns -1.
int plock_release(void) {
  panic("plock_release is not written yet");
}
