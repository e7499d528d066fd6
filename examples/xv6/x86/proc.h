#pragma once
#include "param.h"
#include "types.h"

// A process goes from UNUSED to EMBRYO, then round the next three, to ZOMBIE and back to UNUSED.
enum procstate { UNUSED, EMBRYO, SLEEPING, RUNNABLE, RUNNING, ZOMBIE };

// Where a process, or a CPU's scheduler, goes on when swtch comes back to it.
struct context {
  uint edi, esi, ebx, ebp, eip;
};

struct proc {
  // Guarded by ptable.lock.
  enum procstate state;
  int pid;
  struct proc *parent;
  void *chan; // what it sleeps on
  int killed; // it is to exit when it next leaves the kernel

  // Used only by the process itself, and by its parent before it starts and after it ends.
  char name[16];
  char *kstack;
  struct trapframe *tf;
  struct context *context;
  pde_t *pgdir; // its memory
  uint sz;      // how many bytes of it
  struct file *ofile[NOFILE];
  struct inode *cwd;
};

// Each CPU uses only its own, with interrupts off so that the code cannot be moved to another CPU.
struct cpu {
  struct proc *proc; // whom it runs, or 0
  struct context *scheduler;
  int ncli;   // how many calls of pushcli still await their popcli
  int intena; // whether the last popcli is to turn interrupts on
  uchar apicid;
  volatile uint started;
};

extern struct cpu cpus[NCPU];
extern int ncpu;
