// Spinlocks.
//
// Interrupts stay off on a CPU while it holds any spinlock. Otherwise the timer could take the CPU
// from the holder and give it to code that wants the same lock, which would spin for ever.
#include "spinlock.h"
#include "defs.h"
#include "mmu.h"
#include "proc.h"
#include "x86.h"

void initlock(struct spinlock *lock, char *name) {
  *lock = (struct spinlock){.name = name};
}

void acquire(struct spinlock *lock) {
  pushcli();
  if (holding(lock))
    panic("acquire: this CPU holds the lock already");
  // A test followed by a store would let two CPUs both see 0. Of two exchanges, only one gets it.
  while (xchg(&lock->locked, 1) == 1) {
  }
  lock->cpu = mycpu();
}

void release(struct spinlock *lock) {
  if (!holding(lock))
    panic("release: this CPU does not hold the lock");
  lock->cpu = 0;
  // Whoever sees this store also sees all that was done under the lock.
  __atomic_store_n(&lock->locked, 0, __ATOMIC_RELEASE);
  popcli();
}

// Whether this CPU has the lock. Others may be changing `cpu` meanwhile, but never to this CPU.
int holding(struct spinlock *lock) {
  pushcli();
  int mine = lock->cpu == mycpu();
  popcli();
  return mine;
}

// Turns interrupts off until the matching popcli. The pairs nest, as locks do.
void pushcli(void) {
  int were_on = (readeflags() & FL_IF) != 0;
  cli();
  struct cpu *cpu = mycpu();
  if (cpu->ncli++ == 0)
    cpu->intena = were_on;
}

void popcli(void) {
  if (readeflags() & FL_IF)
    panic("popcli: interrupts are on");
  struct cpu *cpu = mycpu();
  if (cpu->ncli == 0)
    panic("popcli: there was no pushcli");
  if (--cpu->ncli == 0 && cpu->intena)
    sti();
}
