// The measures on Linux, as the init process of an otherwise empty system.
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/reboot.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

typedef sem_t *semaphore;
typedef pthread_mutex_t *mutex;

#define exit _exit
#define trivial_syscall() syscall(SYS_getpid)
#define semaphore_wait sem_wait
#define semaphore_post sem_post
#define mutex_lock pthread_mutex_lock
#define mutex_unlock pthread_mutex_unlock
#define let_others_settle() sleep(1)
#define report(name, nanos) (dprintf(1, "measured %s %ld\n", name, (long)(nanos)), tcdrain(1))

static void *shared(size_t bytes) {
  return mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}

static semaphore semaphore_new(void) {
  semaphore made = shared(sizeof *made);
  if (sem_init(made, 1, 0) != 0)
    abort();
  return made;
}

static mutex mutex_new(void) {
  mutex made = shared(sizeof *made);
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT);
  if (pthread_mutex_init(made, &kind) != 0)
    abort();
  return made;
}

#include "thread_measures.h"

#include "measures.h"

int main(void) {
  cpu_set_t cpus;
  sched_getaffinity(0, sizeof cpus, &cpus);
  report("cpus", CPU_COUNT(&cpus));
  sleep(1); // Lets the last work of booting finish.
  measure_all();
  measure_threads();
  reboot(RB_AUTOBOOT);
}
