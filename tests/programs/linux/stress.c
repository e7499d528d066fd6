// Threads on bare futexes, while mappings change under them and signals arrive.
// The arguments, if any, are a seed and a number of steps.
#define _GNU_SOURCE
#include <assert.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { WORKERS = 4, PAGE = 4096, FREE = 0, HELD };

static atomic_int lock, published, checked, signals_taken;
static int steps, total;
static volatile int *page;
static _Thread_local unsigned own_dice;

static void acquire(int is_patient) {
  struct timespec moment = {0, 50000};
  while (atomic_exchange(&lock, HELD) != FREE)
    syscall(SYS_futex, &lock, FUTEX_WAIT_PRIVATE, HELD, is_patient ? NULL : &moment);
}

static void release(void) {
  atomic_store(&lock, FREE);
  syscall(SYS_futex, &lock, FUTEX_WAKE_PRIVATE, 1);
}

static void take_signal(int number) {
  signals_taken++;
}

static void *echo(void *value) {
  return value;
}

static void *work(void *seed) {
  unsigned dice = own_dice = (long)seed;
  for (int step = 0; step < steps; step++) {
    int choice = rand_r(&dice) % 32;
    assert(choice == rand_r(&own_dice) % 32 && "a thread keeps its own storage");
    acquire(choice != 0);
    int before = total;
    if (choice % 2)
      sched_yield();
    total = before + 1;
    release();

    pthread_t helper;
    void *result;
    if (choice == 1 && pthread_create(&helper, NULL, echo, seed) == 0)
      assert(pthread_join(helper, &result) == 0 && result == seed);
    if (choice == 2)
      kill(getpid(), SIGUSR1);
  }
  return NULL;
}

static void *fresh(volatile void *address) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | (address ? MAP_FIXED : 0);
  return mmap((void *)address, PAGE, PROT_READ | PROT_WRITE, flags, -1, 0);
}

// Stays in ring 3, with the page in its CPU's TLB, until the last mapping has been checked.
static void *watch(void *rounds) {
  int is_alone = sysconf(_SC_NPROCESSORS_ONLN) == 1;
  while (checked < (long)rounds) {
    int round = published, value = *page;
    if (round > checked) {
      assert(value == round && "no CPU uses a mapping that is gone");
      checked = round;
    } else if (is_alone) {
      sched_yield();
    }
  }
  return NULL;
}

static void replace_mappings(long rounds) {
  pthread_t watcher;
  page = fresh(NULL);
  pthread_create(&watcher, NULL, watch, (void *)rounds);
  for (int round = 1; round <= rounds; round++) {
    fresh(page);
    *(int *)fresh(NULL) = -1; // This takes the frame that has just been freed.
    *page = round;
    published = round;
    while (checked < round)
      sched_yield();
  }
  pthread_join(watcher, NULL);
}

static void *spin(void *unused) {
  for (;;)
    sched_yield();
}

// The threads of a process may be anywhere, on any CPU, when it ends.
static void end_busy_process(void) {
  int status;
  if (fork() == 0) {
    pthread_t thread;
    for (int i = 0; i < WORKERS; i++)
      pthread_create(&thread, NULL, i % 2 ? spin : work, NULL);
    _exit(3);
  }
  assert(wait(&status) > 0 && WEXITSTATUS(status) == 3);
}

int main(int argc, char **argv) {
  long seed = argc > 2 ? atol(argv[1]) : 1;
  steps = argc > 2 ? atoi(argv[2]) : 1000;
  signal(SIGUSR1, take_signal);
  end_busy_process();
  pthread_t workers[WORKERS];
  for (int i = 0; i < WORKERS; i++)
    pthread_create(&workers[i], NULL, work, (void *)(seed * WORKERS + i));
  for (int i = 0; i < WORKERS; i++)
    pthread_join(workers[i], NULL);
  assert(total == WORKERS * steps && "a futex lock lets in one thread at a time");
  replace_mappings(steps / 10);
}
