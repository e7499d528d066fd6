// What one file of the kernel offers the others.
#pragma once
#include "types.h"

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
void pushcli(void);
void popcli(void);

// sleeplock.c
void initsleeplock(struct sleeplock *lock, char *name);
void acquiresleep(struct sleeplock *lock);
void releasesleep(struct sleeplock *lock);
int holdingsleep(struct sleeplock *lock);

// proc.c
void pinit(void);
void userinit(void);
int cpuid(void);
struct proc *myproc(void);
void sched(void);
void yield(void);
void sleep(void *chan, struct spinlock *lock);
void wakeup(void *chan);
int fork(void);
void exit(void);
int wait(void);
int kill(int pid);
int growproc(int bytes);

// syscall.c
void syscall(void);
int argint(int n, int *value);
int argptr(int n, char **pointer, int bytes);
int argstr(int n, char **string);
int fetchint(uint address, int *value);
int fetchstr(uint address, char **string);

// trap.c
void tvinit(void);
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

// CPUs. mycpu needs interrupts off. The scheduler picks RUNNABLE processes and switches to them.
struct cpu *mycpu(void);
void scheduler(void) __attribute__((noreturn));
void swtch(struct context **from, struct context *to);
void getcallerpcs(void *first_argument, uint *pcs);
void lapiceoi(void);

// The console.
void cprintf(char *format, ...);
void panic(char *message) __attribute__((noreturn));

// Pages for the kernel, and memory for processes.
char *kalloc(void);
void kfree(char *page);
pde_t *setupkvm(void);
pde_t *copyuvm(pde_t *memory, uint size);
int allocuvm(pde_t *memory, uint size, uint larger);
int deallocuvm(pde_t *memory, uint size, uint smaller);
void freevm(pde_t *memory);
int copyout(pde_t *memory, uint to, void *from, uint count);

// Files.
struct file *filedup(struct file *file);
void fileclose(struct file *file);
