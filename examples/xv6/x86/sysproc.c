// The syscalls about processes and time. Each fetches its arguments and hands the work on.
#include "defs.h"
#include "proc.h"

int sys_fork(void) {
  return fork();
}

int sys_exit(void) {
  exit();
  return -1;
}

int sys_wait(void) {
  return wait();
}

int sys_kill(void) {
  int victim;
  return argint(0, &victim) < 0 ? -1 : kill(victim);
}

int sys_getpid(void) {
  return myproc()->pid;
}

// Returns where the new memory starts.
int sys_sbrk(void) {
  int bytes, start = myproc()->sz;
  return argint(0, &bytes) < 0 || growproc(bytes) < 0 ? -1 : start;
}

// Every tick wakes every sleeper, and each looks whether its own time is up.
int sys_sleep(void) {
  struct proc *me = myproc();
  int length;
  if (argint(0, &length) < 0)
    return -1;
  acquire(&tickslock);
  uint end = ticks + length;
  while ((int)(end - ticks) > 0 && !me->killed)
    sleep(&ticks, &tickslock);
  release(&tickslock);
  return me->killed ? -1 : 0;
}

int sys_uptime(void) {
  acquire(&tickslock);
  uint now = ticks;
  release(&tickslock);
  return now;
}
