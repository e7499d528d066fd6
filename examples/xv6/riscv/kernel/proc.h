#pragma once
#include "param.h"
#include "riscv.h"
#include "spinlock.h"

// A process goes from UNUSED to USED, then round the next three, to ZOMBIE and back to UNUSED.
enum procstate { UNUSED, USED, SLEEPING, RUNNABLE, RUNNING, ZOMBIE };

// Where a process, or a CPU's scheduler, goes on when swtch comes back to it.
struct context {
  uint64 ra, sp;
};

// The registers of the program that a trap interrupted. They are put back when it goes on.
struct trapframe {
  uint64 a0, a1, a2, a3, a4, a5, a6; // a syscall's arguments; its result goes into a0
  uint64 a7;                         // a syscall's number
  uint64 epc, ra, sp;
};

struct proc {
  struct spinlock lock; // guards the next five
  enum procstate state;
  int pid;
  void *chan; // what it sleeps on
  int killed; // it is to exit when it next leaves the kernel
  int xstate; // what it passed to exit

  struct proc *parent; // guarded by wait_lock

  // Used only by the process itself, and by its parent before it starts and after it ends.
  char name[16];
  uint64 kstack;
  struct trapframe *trapframe;
  struct context context;
  pagetable_t pagetable; // its memory
  uint64 sz;             // how many bytes of it
  struct file *ofile[NOFILE];
  struct inode *cwd;
};

// Each CPU uses only its own, with interrupts off so that the code cannot be moved to another CPU.
struct cpu {
  struct proc *proc;      // whom it runs, or 0
  struct context context; // its scheduler
  int noff;               // how many calls of push_off still await their pop_off
  int intena;             // whether the last pop_off is to turn interrupts on
};

extern struct cpu cpus[NCPU];
