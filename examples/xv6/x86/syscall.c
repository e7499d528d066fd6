// From a syscall's number to the function that serves it, and that function's way to its arguments.
//
// A program calls the kernel as it calls any function, with the arguments on its stack. They can be
// anything, so every address is checked against the size of the program's memory.
#include "syscall.h"
#include "defs.h"
#include "proc.h"
#include "x86.h"

// Reads the word at a user's address. Returns 0, or -1 if the address is bad.
int fetchint(uint address, int *value) {
  uint size = myproc()->sz;
  if (address >= size || size - address < sizeof *value)
    return -1;
  *value = *(int *)(unsigned long)address;
  return 0;
}

// Points `*string` at the text at a user's address. Returns its length, or -1 if it has no end.
int fetchstr(uint address, char **string) {
  uint size = myproc()->sz;
  *string = (char *)(unsigned long)address;
  for (uint at = address; at < size; at++)
    if ((*string)[at - address] == 0)
      return at - address;
  return -1;
}

// Argument n, counted from 0, as a number. The first word on the stack is the return address.
int argint(int n, int *value) {
  return fetchint(myproc()->tf->esp + 4 * (1 + n), value);
}

// Argument n as a pointer to so many bytes.
int argptr(int n, char **pointer, int bytes) {
  uint address, size = myproc()->sz;
  if (argint(n, (int *)&address) < 0 || bytes < 0 || address >= size || size - address < bytes)
    return -1;
  *pointer = (char *)(unsigned long)address;
  return 0;
}

// Argument n as text.
int argstr(int n, char **string) {
  int address;
  return argint(n, &address) < 0 ? -1 : fetchstr(address, string);
}

// In sysproc.c.
extern int sys_fork(void);
extern int sys_exit(void);
extern int sys_wait(void);
extern int sys_kill(void);
extern int sys_getpid(void);
extern int sys_sbrk(void);
extern int sys_sleep(void);
extern int sys_uptime(void);

// Files are the machine's business: Turnstile supplies these.
extern int sys_open(void);
extern int sys_close(void);
extern int sys_read(void);
extern int sys_write(void);
extern int sys_pipe(void);
extern int sys_dup(void);
extern int sys_exec(void);
extern int sys_fstat(void);
extern int sys_chdir(void);
extern int sys_mknod(void);
extern int sys_mkdir(void);
extern int sys_link(void);
extern int sys_unlink(void);

static int (*syscalls[])(void) = {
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
  uint number = me->tf->eax;
  if (number >= NELEM(syscalls) || !syscalls[number]) {
    cprintf("pid %d (%s): no syscall has the number %d\n", me->pid, me->name, number);
    me->tf->eax = -1;
    return;
  }
  int result = syscalls[number]();
  me->tf->eax = result;
}
