// Sleep locks: the pattern for anything that waits. A spinlock guards a condition, a loop sleeps
// until the condition holds, and whoever makes it true calls wakeup under the same spinlock.
#include "sleeplock.h"
#include "defs.h"
#include "proc.h"

void initsleeplock(struct sleeplock *lock, char *name) {
  *lock = (struct sleeplock){.name = name};
  initlock(&lock->lk, name);
}

void acquiresleep(struct sleeplock *lock) {
  int me = myproc()->pid;
  acquire(&lock->lk);
  // Not `if`: all sleepers wake together, and only the first of them finds the lock free.
  while (lock->locked)
    sleep(lock, &lock->lk);
  lock->pid = me;
  lock->locked = 1;
  release(&lock->lk);
}

void releasesleep(struct sleeplock *lock) {
  acquire(&lock->lk);
  lock->pid = 0;
  lock->locked = 0;
  wakeup(lock);
  release(&lock->lk);
}

// Whether this process has the lock.
int holdingsleep(struct sleeplock *lock) {
  int me = myproc()->pid;
  acquire(&lock->lk);
  int mine = lock->pid == me;
  release(&lock->lk);
  return mine;
}
