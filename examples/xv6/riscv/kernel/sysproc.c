// The syscalls about processes and time. Each fetches its arguments and hands the work on.
#include "defs.h"
#include "proc.h"

uint64 sys_fork(void) {
  return fork();
}

uint64 sys_exit(void) {
  int status;
  argint(0, &status);
  exit(status);
  return -1;
}

uint64 sys_wait(void) {
  uint64 status;
  argaddr(0, &status);
  return wait(status);
}

uint64 sys_kill(void) {
  int victim;
  argint(0, &victim);
  return kill(victim);
}

uint64 sys_getpid(void) {
  return myproc()->pid;
}

// Returns where the new memory starts.
uint64 sys_sbrk(void) {
  int bytes;
  argint(0, &bytes);
  uint64 start = myproc()->sz;
  return growproc(bytes) < 0 ? -1 : start;
}

// Every tick wakes every sleeper, and each looks whether its own time is up.
uint64 sys_sleep(void) {
  struct proc *me = myproc();
  int length;
  argint(0, &length);
  acquire(&tickslock);
  uint end = ticks + length;
  while ((int)(end - ticks) > 0 && !killed(me))
    sleep(&ticks, &tickslock);
  release(&tickslock);
  return killed(me) ? -1 : 0;
}

uint64 sys_uptime(void) {
  acquire(&tickslock);
  uint now = ticks;
  release(&tickslock);
  return now;
}
