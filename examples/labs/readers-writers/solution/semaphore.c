// Counting semaphores, known by their index.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

#define NSEM 8

static struct semaphore {
  struct spinlock guard;
  int permits;
} sems[NSEM];

void semaphores_init(void) {
  for (int index = 0; index < NSEM; index++)
    initlock(&sems[index].guard, "semaphore");
}

static struct semaphore *find(int index) {
  return index >= 0 && index < NSEM ? &sems[index] : 0;
}

int sem_init(int index, int permits) {
  struct semaphore *sem = find(index);
  if (!sem || permits < 0)
    return -1;
  acquire(&sem->guard);
  sem->permits = permits;
  release(&sem->guard);
  return 0;
}

int sem_acquire(int index) {
  struct semaphore *sem = find(index);
  if (!sem)
    return -1;
  acquire(&sem->guard);
  // All sleepers wake together, and there may be a permit for only one.
  while (sem->permits == 0)
    sleep(sem, &sem->guard);
  sem->permits--;
  release(&sem->guard);
  return 0;
}

int sem_release(int index) {
  struct semaphore *sem = find(index);
  if (!sem)
    return -1;
  acquire(&sem->guard);
  sem->permits++;
  wakeup(sem);
  release(&sem->guard);
  return 0;
}
