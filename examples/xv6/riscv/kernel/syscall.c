// From a syscall's number to the function that serves it, and that function's way to its arguments.
//
// The arguments are in the registers that the trap saved. An address among them means nothing in the
// kernel's own memory: reach what it points to with copyin and copyout, which check it.
#include "syscall.h"
#include "defs.h"
#include "proc.h"

// Reads the word at a user's address. Returns 0, or -1 if the address is bad.
int fetchaddr(uint64 address, uint64 *value) {
  return copyin(myproc()->pagetable, (char *)value, address, sizeof *value);
}

// Copies the text at a user's address. Returns its length, or -1 if it is bad or does not fit.
int fetchstr(uint64 address, char *to, int room) {
  return copyinstr(myproc()->pagetable, to, address, room) < 0 ? -1 : strlen(to);
}

static uint64 argraw(int n) {
  if (n < 0 || n > 5)
    panic("argraw: a syscall has six arguments at most");
  return (&myproc()->trapframe->a0)[n];
}

// Argument n, counted from 0, as a number.
void argint(int n, int *value) {
  *value = (int)argraw(n);
}

// Argument n as a user's address.
void argaddr(int n, uint64 *address) {
  *address = argraw(n);
}

// A copy of argument n as text.
int argstr(int n, char *to, int room) {
  return fetchstr(argraw(n), to, room);
}

// In sysproc.c.
extern uint64 sys_fork(void);
extern uint64 sys_exit(void);
extern uint64 sys_wait(void);
extern uint64 sys_kill(void);
extern uint64 sys_getpid(void);
extern uint64 sys_sbrk(void);
extern uint64 sys_sleep(void);
extern uint64 sys_uptime(void);

// Files are the machine's business: Turnstile supplies these.
extern uint64 sys_open(void);
extern uint64 sys_close(void);
extern uint64 sys_read(void);
extern uint64 sys_write(void);
extern uint64 sys_pipe(void);
extern uint64 sys_dup(void);
extern uint64 sys_exec(void);
extern uint64 sys_fstat(void);
extern uint64 sys_chdir(void);
extern uint64 sys_mknod(void);
extern uint64 sys_mkdir(void);
extern uint64 sys_link(void);
extern uint64 sys_unlink(void);

static uint64 (*syscalls[])(void) = {
  [SYS_fork] sys_fork,
  [SYS_exit] sys_exit,
  [SYS_wait] sys_wait,
  [SYS_kill] sys_kill,
  [SYS_getpid] sys_getpid,
  [SYS_sbrk] sys_sbrk,
  [SYS_sleep] sys_sleep,
  [SYS_uptime] sys_uptime,
  [SYS_open] sys_open,
  [SYS_close] sys_close,
  [SYS_read] sys_read,
  [SYS_write] sys_write,
  [SYS_pipe] sys_pipe,
  [SYS_dup] sys_dup,
  [SYS_exec] sys_exec,
  [SYS_fstat] sys_fstat,
  [SYS_chdir] sys_chdir,
  [SYS_mknod] sys_mknod,
  [SYS_mkdir] sys_mkdir,
  [SYS_link] sys_link,
  [SYS_unlink] sys_unlink,
};

// Every syscall passes through here, with interrupts on.
void syscall(void) {
  struct proc *me = myproc();
  uint number = me->trapframe->a7;
  if (number >= NELEM(syscalls) || !syscalls[number]) {
    printf("pid %d (%s): no syscall has the number %d\n", me->pid, me->name, number);
    me->trapframe->a0 = -1;
    return;
  }
  uint64 result = syscalls[number]();
  me->trapframe->a0 = result;
}
