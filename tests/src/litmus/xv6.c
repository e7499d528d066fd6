// Runs the tasks of a generated program as processes.
#include "kernel/types.h"
#include "user/user.h"
#include <turnstile.h>

extern int (*const programs[][4])(void);

static struct {
  volatile int plain[2], atomic[3], results[3];
} *shared;
static int mutexes[2], condition;

#define PLAIN(index) shared->plain[index]
#define ATOMIC(index) shared->atomic[index]
#define LOCK(index) lock_acquire(mutexes[index])
#define TRY(index) lock_try(mutexes[index])
#define UNLOCK(index) lock_release(mutexes[index])
#define WAIT() cond_wait(condition, mutexes[0])
#define SIGNAL() cond_signal(condition)
#define BROADCAST() cond_broadcast(condition)
#define DOWN(index) sem_acquire(index)
#define UP(index) sem_release(index)

void print(int task, int value) {
  printf("%d:%d\n", task, value);
}

int main(int argc, char **argv) {
  int (*const *tasks)(void) = programs[atoi(argv[1])];
  shared = shared_alloc(sizeof *shared);
  mutexes[0] = lock_create(LOCK_SLEEP, 0);
  mutexes[1] = lock_create(LOCK_TICKET, 0);
  condition = cond_create(0);
  sem_init(0, 0);
  sem_init(1, 1);
  for (int task = 0; tasks[task]; task++) {
    if (fork() == 0) {
      shared->results[task] = tasks[task]();
      exit(0);
    }
  }
  while (wait(0) >= 0) {}
  printf("end");
  for (int task = 0; tasks[task]; task++)
    printf(" %d", shared->results[task]);
  printf(" %d %d %d %d\n", PLAIN(0), PLAIN(1), ATOMIC(0), ATOMIC(1));
  exit(0);
}
