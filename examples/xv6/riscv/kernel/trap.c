// The one way from a program into the kernel, for a syscall, a tick of the timer or a fault.
#include "defs.h"
#include "proc.h"

// The values of r_scause(). An interrupt has the top bit set.
#define CAUSE_SYSCALL 8
#define CAUSE_TIMER (1UL << 63 | 1)

struct spinlock tickslock;
uint ticks; // the time since the start; guarded by tickslock

void trapinit(void) {
  initlock(&tickslock, "time");
}

void clockintr(void) {
  acquire(&tickslock);
  ticks += 1;
  wakeup(&ticks);
  release(&tickslock);
}

void usertrap(void) {
  struct proc *me = myproc();
  uint64 cause = r_scause(); // now, since an interrupt would overwrite it

  if (cause == CAUSE_SYSCALL) {
    me->trapframe->epc += 4; // to go on after the instruction that made the call
    intr_on();
    syscall();
  } else if (cause == CAUSE_TIMER) {
    // Every CPU has a timer, and one of them keeps the time.
    if (cpuid() == 0)
      clockintr();
    yield();
  } else {
    printf("pid %d (%s) is killed by fault %d\n", me->pid, me->name, (int)cause);
    setkilled(me);
  }

  // On its way back to the program a process holds no lock, so this is where a kill takes effect.
  if (killed(me))
    exit(-1);
  usertrapret();
}
