// The one way into the kernel, for a syscall, a tick of the timer or a fault.
#include "defs.h"
#include "mmu.h"
#include "proc.h"
#include "spinlock.h"
#include "traps.h"
#include "x86.h"

struct spinlock tickslock;
uint ticks; // the time since the start; guarded by tickslock

void tvinit(void) {
  initlock(&tickslock, "time");
}

void trap(struct trapframe *tf) {
  struct proc *me = myproc(); // 0 if the CPU was idle
  int from_user = tf->trapno == T_SYSCALL || (tf->cs & DPL_USER) == DPL_USER;

  if (tf->trapno == T_SYSCALL) {
    me->tf = tf;
    if (!me->killed)
      syscall();
  } else if (tf->trapno == T_IRQ0 + IRQ_TIMER) {
    // Every CPU has a timer, and one of them keeps the time.
    if (cpuid() == 0) {
      acquire(&tickslock);
      ticks += 1;
      wakeup(&ticks);
      release(&tickslock);
    }
    lapiceoi();
    if (me && me->state == RUNNING)
      yield();
  } else if (me && from_user) {
    cprintf("pid %d (%s) is killed by fault %d\n", me->pid, me->name, tf->trapno);
    me->killed = 1;
  } else {
    panic("trap: a fault in the kernel");
  }

  // On its way back to the program a process holds no lock, so this is where a kill takes effect.
  if (me && from_user && me->killed)
    exit();
}
