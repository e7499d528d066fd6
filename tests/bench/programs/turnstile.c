// The measures on Turnstile. With an argument, only the cost of a hand-off among that many waiters.
#include "kernel/types.h"
#include "user/user.h"
#include <turnstile.h>

typedef int semaphore, mutex;

#define now nanotime
#define trivial_syscall getpid
#define semaphore_wait sem_acquire
#define semaphore_post sem_release
#define mutex_new() lock_create(LOCK_INHERIT, 0)
#define mutex_lock lock_acquire
#define mutex_unlock lock_release
#define let_others_settle() sleep(100)
#define report(name, nanos) printf("measured %s %d\n", name, (int)(nanos))

static semaphore semaphore_new(void) {
  static int next;
  sem_init(next, 0);
  return next++;
}

#include "measures.h"

int main(int argc, char **argv) {
  report("cpus", cpu_count());
  if (argc == 1) {
    measure_all();
  } else {
    hand_offs(4, 100);
    report("lock", hand_offs(atoi(argv[1]) + 1, 30000));
  }
  exit(0);
}
