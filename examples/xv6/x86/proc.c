// Processes: how they take turns, sleep and wake, and how they begin and end.
//
// One lock guards the whole table. It is held across every switch: the process that gives up a CPU
// takes it, and whoever runs there next lets it go. So nobody sees a process that is half asleep.
// Take it after any lock of your own, never before.
#include "proc.h"
#include "defs.h"
#include "mmu.h"
#include "spinlock.h"
#include "x86.h"

struct cpu cpus[NCPU];
int ncpu;

struct {
  struct spinlock lock;
  struct proc proc[NPROC];
} ptable;

int nextpid = 1;              // guarded by ptable.lock
static struct proc *initproc; // the first process, which adopts orphans

void pinit(void) {
  initlock(&ptable.lock, "ptable");
}

// The number of this CPU. Interrupts must be off, or the answer could be stale at once.
int cpuid(void) {
  return mycpu() - cpus;
}

struct proc *myproc(void) {
  pushcli();
  struct proc *me = mycpu()->proc;
  popcli();
  return me;
}

// Gives up the CPU. The caller has set its own state, and holds ptable.lock and no other spinlock.
void sched(void) {
  struct cpu *cpu = mycpu();
  if (!holding(&ptable.lock))
    panic("sched: ptable.lock is not held");
  if (cpu->ncli > 1)
    panic("sched locks: a process gives up its CPU while it holds a spinlock");
  if (cpu->proc->state == RUNNING)
    panic("sched: the process has not changed its state");

  // The process may come back on another CPU, and this has to come with it.
  int interrupts_were_on = cpu->intena;
  swtch(&cpu->proc->context, cpu->scheduler);
  mycpu()->intena = interrupts_were_on;
}

// Lets another process have a turn.
void yield(void) {
  struct proc *me = myproc();
  acquire(&ptable.lock);
  me->state = RUNNABLE;
  sched();
  release(&ptable.lock);
}

// Lets go of `lock`, sleeps until somebody wakes `chan`, and takes `lock` again. Any address will do
// for `chan`. A kill also ends the sleep, so test what you wait for in a loop.
void sleep(void *chan, struct spinlock *lock) {
  struct proc *me = myproc();
  int trades = lock != &ptable.lock;
  // The table first: wakeup needs it too, so none can slip in between the release and the sleep.
  if (trades) {
    acquire(&ptable.lock);
    release(lock);
  }
  me->state = SLEEPING;
  me->chan = chan;
  sched();
  me->chan = 0;
  if (trades) {
    release(&ptable.lock);
    acquire(lock);
  }
}

// wakeup, for a caller that holds ptable.lock.
static void wakeup1(void *chan) {
  for (int i = 0; i < NPROC; i++) {
    struct proc *p = &ptable.proc[i];
    if (p->chan == chan && p->state == SLEEPING)
      p->state = RUNNABLE;
  }
}

// Wakes all who sleep on `chan` now. It is not remembered for one who comes later.
void wakeup(void *chan) {
  acquire(&ptable.lock);
  wakeup1(chan);
  release(&ptable.lock);
}

// Where a new process starts. It arrives by a switch, and so with the table locked.
void forkret(void) {
  release(&ptable.lock);
}

// Claims a slot and gives it a pid and a kernel stack, or returns 0. This is the place to initialize
// a field that you add to struct proc.
static struct proc *allocproc(void) {
  char *stack = kalloc();
  if (!stack)
    return 0;

  struct proc *p = 0;
  acquire(&ptable.lock);
  for (int i = 0; i < NPROC && !p; i++)
    if (ptable.proc[i].state == UNUSED)
      p = &ptable.proc[i];
  if (p)
    *p = (struct proc){.state = EMBRYO, .pid = nextpid++, .kstack = stack};
  release(&ptable.lock);
  if (!p) {
    kfree(stack);
    return 0;
  }

  p->tf = (struct trapframe *)(stack + KSTACKSIZE) - 1;
  p->context = (struct context *)p->tf - 1;
  *p->context = (struct context){.eip = (uint)(unsigned long)forkret};
  return p;
}

// Gives a slot back. The caller holds ptable.lock.
static void freeproc(struct proc *p) {
  if (p->pgdir)
    freevm(p->pgdir);
  kfree(p->kstack);
  p->parent = 0;
  p->pid = 0;
  p->state = UNUSED;
}

// Makes the first process. All others are forked.
void userinit(void) {
  initproc = allocproc();
  initproc->pgdir = setupkvm();
  initproc->sz = PGSIZE;
  safestrcpy(initproc->name, "init", sizeof initproc->name);
  acquire(&ptable.lock);
  initproc->state = RUNNABLE;
  release(&ptable.lock);
}

// Makes a copy of this process. Returns the copy's pid here and 0 there, or -1 if there is no room.
int fork(void) {
  struct proc *me = myproc(), *child = allocproc();
  if (!child)
    return -1;
  child->pgdir = copyuvm(me->pgdir, me->sz);
  if (!child->pgdir) {
    acquire(&ptable.lock);
    freeproc(child);
    release(&ptable.lock);
    return -1;
  }
  child->sz = me->sz;
  safestrcpy(child->name, me->name, sizeof child->name);
  for (int fd = 0; fd < NOFILE; fd++)
    child->ofile[fd] = me->ofile[fd] ? filedup(me->ofile[fd]) : 0;
  *child->tf = *me->tf;
  child->tf->eax = 0;

  acquire(&ptable.lock);
  int pid = child->pid;
  child->parent = me;
  child->state = RUNNABLE;
  release(&ptable.lock);
  return pid;
}

// Ends this process. It cannot free the stack that it stands on, so it leaves that to its parent.
void exit(void) {
  struct proc *me = myproc();
  for (int fd = 0; fd < NOFILE; fd++) {
    if (me->ofile[fd])
      fileclose(me->ofile[fd]);
    me->ofile[fd] = 0;
  }

  acquire(&ptable.lock);
  for (int i = 0; i < NPROC; i++) {
    if (ptable.proc[i].parent == me) {
      ptable.proc[i].parent = initproc;
      wakeup1(initproc);
    }
  }
  me->state = ZOMBIE;
  wakeup1(me->parent);
  sched();
  panic("exit: a process ran after its end");
}

// Sleeps until a child has ended, and returns its pid. Returns -1 if there is none to wait for.
int wait(void) {
  struct proc *me = myproc();
  int pid = -1;
  acquire(&ptable.lock);
  for (;;) {
    struct proc *child = 0;
    for (int i = 0; i < NPROC; i++) {
      struct proc *p = &ptable.proc[i];
      if (p->parent == me && (!child || child->state != ZOMBIE))
        child = p;
    }
    if (child && child->state == ZOMBIE) {
      pid = child->pid;
      freeproc(child);
      break;
    }
    if (!child || me->killed)
      break;
    sleep(me, &ptable.lock);
  }
  release(&ptable.lock);
  return pid;
}

// Tells a process to exit, and wakes it so that it finds out. Returns -1 if there is no such process.
int kill(int pid) {
  int result = -1;
  acquire(&ptable.lock);
  for (int i = 0; i < NPROC; i++) {
    struct proc *p = &ptable.proc[i];
    if (p->state == UNUSED || p->pid != pid)
      continue;
    result = 0;
    p->killed = 1;
    if (p->state == SLEEPING)
      p->state = RUNNABLE;
  }
  release(&ptable.lock);
  return result;
}

// Adds to this process's memory, or takes from it. Returns -1 if that cannot be done.
int growproc(int bytes) {
  struct proc *me = myproc();
  uint size = bytes < 0 ? deallocuvm(me->pgdir, me->sz, me->sz + bytes)
                        : allocuvm(me->pgdir, me->sz, me->sz + bytes);
  if (size == 0)
    return -1;
  me->sz = size;
  return 0;
}
