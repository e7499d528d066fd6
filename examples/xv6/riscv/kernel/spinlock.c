// Spinlocks.
//
// Interrupts stay off on a CPU while it holds any spinlock. Otherwise the timer could take the CPU
// from the holder and give it to code that wants the same lock, which would spin for ever.
#include "spinlock.h"
#include "defs.h"
#include "proc.h"
#include "riscv.h"

void initlock(struct spinlock *lock, char *name) {
  *lock = (struct spinlock){.name = name};
}

void acquire(struct spinlock *lock) {
  push_off();
  if (holding(lock))
    panic("acquire: this CPU holds the lock already");
  // A test followed by a store would let two CPUs both see 0. Of two exchanges, only one gets it.
  while (__sync_lock_test_and_set(&lock->locked, 1) == 1) {
  }
  lock->cpu = mycpu();
}

void release(struct spinlock *lock) {
  if (!holding(lock))
    panic("release: this CPU does not hold the lock");
  lock->cpu = 0;
  // Whoever sees this store also sees all that was done under the lock.
  __sync_lock_release(&lock->locked);
  pop_off();
}

// Whether this CPU has the lock. Others may be changing `cpu` meanwhile, but never to this CPU.
int holding(struct spinlock *lock) {
  push_off();
  int mine = lock->cpu == mycpu();
  pop_off();
  return mine;
}

// Turns interrupts off until the matching pop_off. The pairs nest, as locks do.
void push_off(void) {
  int were_on = intr_get();
  intr_off();
  struct cpu *cpu = mycpu();
  if (cpu->noff++ == 0)
    cpu->intena = were_on;
}

void pop_off(void) {
  if (intr_get())
    panic("pop_off: interrupts are on");
  struct cpu *cpu = mycpu();
  if (cpu->noff == 0)
    panic("pop_off: there was no push_off");
  if (--cpu->noff == 0 && cpu->intena)
    intr_on();
}
