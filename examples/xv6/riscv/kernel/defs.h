// What one file of the kernel offers the others.
#pragma once
#include "riscv.h"

#define NELEM(array) (sizeof(array) / sizeof(*(array)))

struct context;
struct cpu;
struct file;
struct inode;
struct proc;
struct sleeplock;
struct spinlock;

// spinlock.c
void initlock(struct spinlock *lock, char *name);
void acquire(struct spinlock *lock);
void release(struct spinlock *lock);
int holding(struct spinlock *lock);
void push_off(void);
void pop_off(void);

// sleeplock.c
void initsleeplock(struct sleeplock *lock, char *name);
void acquiresleep(struct sleeplock *lock);
void releasesleep(struct sleeplock *lock);
int holdingsleep(struct sleeplock *lock);

// proc.c
void procinit(void);
void userinit(void);
int cpuid(void);
struct cpu *mycpu(void);
struct proc *myproc(void);
void sched(void);
void yield(void);
void sleep(void *chan, struct spinlock *lock);
void wakeup(void *chan);
int fork(void);
void exit(int status);
int wait(uint64 status);
int kill(int pid);
int killed(struct proc *p);
void setkilled(struct proc *p);
int growproc(int bytes);

// syscall.c
void syscall(void);
void argint(int n, int *value);
void argaddr(int n, uint64 *address);
int argstr(int n, char *to, int room);
int fetchaddr(uint64 address, uint64 *value);
int fetchstr(uint64 address, char *to, int room);

// trap.c
void trapinit(void);
extern uint ticks;
extern struct spinlock tickslock;

// string.c
void *memset(void *to, int byte, uint count);
void *memmove(void *to, const void *from, uint count);
int memcmp(const void *left, const void *right, uint count);
int strlen(const char *string);
int strncmp(const char *left, const char *right, uint most);
char *safestrcpy(char *to, const char *from, int room);

// The rest belongs to the machine under the kernel, which Turnstile supplies.

// CPUs. The scheduler picks RUNNABLE processes and switches to them.
void scheduler(void) __attribute__((noreturn));
void swtch(struct context *from, struct context *to);
void usertrapret(void);

// The console.
void printf(char *format, ...);
void panic(char *message) __attribute__((noreturn));

// Pages for the kernel, and memory for processes. A copy returns -1 if the user's address is bad.
void *kalloc(void);
void kfree(void *page);
pagetable_t uvmcreate(void);
int uvmcopy(pagetable_t from, pagetable_t to, uint64 size);
uint64 uvmalloc(pagetable_t memory, uint64 size, uint64 larger, int rights);
uint64 uvmdealloc(pagetable_t memory, uint64 size, uint64 smaller);
void uvmfree(pagetable_t memory, uint64 size);
int copyout(pagetable_t memory, uint64 to, char *from, uint64 count);
int copyin(pagetable_t memory, char *to, uint64 from, uint64 count);
int copyinstr(pagetable_t memory, char *to, uint64 from, uint64 room);

// Files.
struct file *filedup(struct file *file);
void fileclose(struct file *file);
