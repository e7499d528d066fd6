// Processes: how they take turns, sleep and wake, and how they begin and end.
//
// Each process has a lock, which is held across every switch to it or from it: the side that leaves
// takes it, and the side that arrives lets it go. So nobody sees a process that is half asleep.
// The order is any lock of your own, then wait_lock, then one process's lock, then pid_lock.
#include "proc.h"
#include "defs.h"

struct cpu cpus[NCPU];
struct proc proc[NPROC];
struct proc *initproc;     // the first process, which adopts orphans
struct spinlock wait_lock; // guards who is whose parent, and so what a parent sleeps for

struct spinlock pid_lock;
int nextpid = 1;

void procinit(void) {
  for (int i = 0; i < NPROC; i++)
    initlock(&proc[i].lock, "proc");
  initlock(&wait_lock, "wait_lock");
  initlock(&pid_lock, "nextpid");
}

// The number of this CPU. Interrupts must be off, or the answer could be stale at once.
int cpuid(void) {
  return r_tp();
}

struct cpu *mycpu(void) {
  return cpus + cpuid();
}

struct proc *myproc(void) {
  push_off();
  struct proc *me = mycpu()->proc;
  pop_off();
  return me;
}

// Gives up the CPU. The caller has set its own state, and holds its own lock and no other spinlock.
void sched(void) {
  struct cpu *cpu = mycpu();
  if (!holding(&cpu->proc->lock))
    panic("sched: the process's lock is not held");
  if (cpu->noff > 1)
    panic("sched locks: a process gives up its CPU while it holds a spinlock");
  if (cpu->proc->state == RUNNING)
    panic("sched: the process has not changed its state");

  // The process may come back on another CPU, and this has to come with it.
  int interrupts_were_on = cpu->intena;
  swtch(&cpu->proc->context, &cpu->context);
  mycpu()->intena = interrupts_were_on;
}

// Lets another process have a turn.
void yield(void) {
  struct proc *me = myproc();
  acquire(&me->lock);
  me->state = RUNNABLE;
  sched();
  release(&me->lock);
}

// Lets go of `lock`, sleeps until somebody wakes `chan`, and takes `lock` again. Any address will do
// for `chan`. A kill also ends the sleep, so test what you wait for in a loop.
void sleep(void *chan, struct spinlock *lock) {
  struct proc *me = myproc();
  // Our own lock first: wakeup needs it too, so none can slip in between the release and the sleep.
  acquire(&me->lock);
  release(lock);
  me->state = SLEEPING;
  me->chan = chan;
  sched();
  me->chan = 0;
  release(&me->lock);
  acquire(lock);
}

// Wakes all who sleep on `chan` now. It is not remembered for one who comes later.
void wakeup(void *chan) {
  struct proc *me = myproc();
  for (int i = 0; i < NPROC; i++) {
    struct proc *p = &proc[i];
    if (p == me)
      continue;
    acquire(&p->lock);
    if (p->chan == chan && p->state == SLEEPING)
      p->state = RUNNABLE;
    release(&p->lock);
  }
}

// Where a new process starts. It arrives by a switch, and so with its lock held.
void forkret(void) {
  struct proc *me = myproc();
  release(&me->lock);
  usertrapret();
}

int allocpid(void) {
  acquire(&pid_lock);
  int pid = nextpid++;
  release(&pid_lock);
  return pid;
}

// Gives a slot back. The caller holds its lock.
static void freeproc(struct proc *p) {
  if (p->pagetable)
    uvmfree(p->pagetable, p->sz);
  if (p->trapframe)
    kfree(p->trapframe);
  p->sz = 0;
  p->pid = p->killed = 0;
  p->state = UNUSED;
}

// Claims a slot and returns it with its lock held, or returns 0. This is the place to initialize a
// field that you add to struct proc.
static struct proc *allocproc(void) {
  for (int i = 0; i < NPROC; i++) {
    struct proc *p = &proc[i];
    acquire(&p->lock);
    if (p->state == UNUSED) {
      p->state = USED;
      p->pid = allocpid();
      p->context = (struct context){.ra = (uint64)forkret};
      p->pagetable = uvmcreate();
      p->trapframe = kalloc();
      if (p->pagetable && p->trapframe)
        return p;
      freeproc(p);
    }
    release(&p->lock);
  }
  return 0;
}

// Makes the first process. All others are forked.
void userinit(void) {
  initproc = allocproc();
  initproc->sz = PGSIZE;
  safestrcpy(initproc->name, "init", sizeof initproc->name);
  initproc->state = RUNNABLE;
  release(&initproc->lock);
}

// Makes a copy of this process. Returns the copy's pid here and 0 there, or -1 if there is no room.
int fork(void) {
  struct proc *me = myproc(), *child = allocproc();
  if (!child)
    return -1;
  if (uvmcopy(me->pagetable, child->pagetable, me->sz) < 0) {
    freeproc(child);
    release(&child->lock);
    return -1;
  }
  child->sz = me->sz;
  safestrcpy(child->name, me->name, sizeof child->name);
  for (int fd = 0; fd < NOFILE; fd++)
    child->ofile[fd] = me->ofile[fd] ? filedup(me->ofile[fd]) : 0;
  *child->trapframe = *me->trapframe;
  child->trapframe->a0 = 0;
  int pid = child->pid;
  release(&child->lock); // for a moment, since wait_lock has to be taken first

  acquire(&wait_lock);
  acquire(&child->lock);
  child->parent = me;
  child->state = RUNNABLE;
  release(&child->lock);
  release(&wait_lock);
  return pid;
}

// Ends this process. Its slot stays taken until its parent has fetched the status.
void exit(int status) {
  struct proc *me = myproc();
  for (int fd = 0; fd < NOFILE; fd++) {
    if (me->ofile[fd])
      fileclose(me->ofile[fd]);
    me->ofile[fd] = 0;
  }

  acquire(&wait_lock);
  for (int i = 0; i < NPROC; i++) {
    if (proc[i].parent == me) {
      proc[i].parent = initproc;
      wakeup(initproc);
    }
  }
  wakeup(me->parent); // early, but the parent cannot look until wait_lock is free
  acquire(&me->lock);
  me->state = ZOMBIE;
  me->xstate = status;
  release(&wait_lock);
  sched();
  panic("exit: a process ran after its end");
}

// Sleeps until a child has ended, and returns its pid. Its status goes to the user's address `status`,
// unless that is 0. Returns -1 if there is no child to wait for.
int wait(uint64 status) {
  struct proc *me = myproc();
  int pid = -1, xstate = 0;
  acquire(&wait_lock);
  for (;;) {
    int children = 0;
    for (int i = 0; i < NPROC && pid < 0; i++) {
      struct proc *p = &proc[i];
      if (p->parent != me)
        continue;
      children++;
      acquire(&p->lock);
      if (p->state == ZOMBIE) {
        pid = p->pid;
        xstate = p->xstate;
        p->parent = 0;
        freeproc(p);
      }
      release(&p->lock);
    }
    if (pid > 0 || children == 0 || killed(me))
      break;
    sleep(me, &wait_lock);
  }
  release(&wait_lock);
  if (pid > 0 && status && copyout(me->pagetable, status, (char *)&xstate, sizeof xstate) < 0)
    return -1;
  return pid;
}

// Tells a process to exit, and wakes it so that it finds out. Returns -1 if there is no such process.
int kill(int pid) {
  int result = -1;
  for (int i = 0; i < NPROC && result < 0; i++) {
    struct proc *p = &proc[i];
    acquire(&p->lock);
    if (p->state != UNUSED && p->pid == pid) {
      result = 0;
      p->killed = 1;
      if (p->state == SLEEPING)
        p->state = RUNNABLE;
    }
    release(&p->lock);
  }
  return result;
}

int killed(struct proc *p) {
  acquire(&p->lock);
  int answer = p->killed;
  release(&p->lock);
  return answer;
}

void setkilled(struct proc *p) {
  acquire(&p->lock);
  p->killed = 1;
  release(&p->lock);
}

// Adds to this process's memory, or takes from it. Returns -1 if that cannot be done.
int growproc(int bytes) {
  struct proc *me = myproc();
  uint64 size = bytes < 0 ? uvmdealloc(me->pagetable, me->sz, me->sz + bytes)
                          : uvmalloc(me->pagetable, me->sz, me->sz + bytes, PTE_W);
  if (size == 0)
    return -1;
  me->sz = size;
  return 0;
}
