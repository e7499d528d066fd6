// A lock that serves the waiter with the largest pid first.
//
// A release does not free the lock while anybody waits: it makes the chosen waiter the holder. So no
// newcomer can slip in between the wakeup and the moment when that waiter runs.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

static struct {
  struct spinlock guard;
  int holder;         // a pid, or 0
  int waiters[NPROC]; // pids, in no order
  int waiting;
} plock;

void plock_init(void) {
  initlock(&plock.guard, "plock");
}

int plock_acquire(void) {
  int me = myproc()->pid;
  acquire(&plock.guard);
  if (plock.holder == me) {
    release(&plock.guard);
    return -1;
  }
  if (plock.holder == 0)
    plock.holder = me;
  else
    plock.waiters[plock.waiting++] = me;
  while (plock.holder != me)
    sleep(&plock, &plock.guard);
  release(&plock.guard);
  return 0;
}

// Takes the largest pid out of the waiters, or gives 0 if there are none.
static int take_largest(void) {
  if (plock.waiting == 0)
    return 0;
  int best = 0;
  for (int i = 1; i < plock.waiting; i++)
    if (plock.waiters[i] > plock.waiters[best])
      best = i;
  int pid = plock.waiters[best];
  plock.waiters[best] = plock.waiters[--plock.waiting];
  return pid;
}

int plock_release(void) {
  int me = myproc()->pid;
  acquire(&plock.guard);
  int is_mine = plock.holder == me;
  if (is_mine) {
    plock.holder = take_largest();
    wakeup(&plock);
  }
  release(&plock.guard);
  return is_mine ? 0 : -1;
}
