// The measures of POSIX threads, in one text for both kernels. Each returns nanoseconds per operation.
#include <pthread.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { CONTENDERS = 4 };

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long rounds, turn;

static long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void *do_nothing(void *unused) {
  return unused;
}

static long threads(int count) {
  long began = now();
  for (int i = 0; i < count; i++) {
    pthread_t thread;
    pthread_create(&thread, NULL, do_nothing, NULL);
    pthread_join(thread, NULL);
  }
  return (now() - began) / count;
}

static void *contend(void *mutex) {
  for (int i = 0; i < rounds; i++) {
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
  }
  return NULL;
}

// Every thread queues before the first may go on, so the mutex is contended throughout. Linux hands
// over only a priority-inheriting one. Its default lets the releaser go again, and then nobody contends.
static long contended(int count) {
  pthread_t all[CONTENDERS];
  pthread_mutex_t mutex;
  pthread_mutexattr_t kind;
  pthread_mutexattr_init(&kind);
  pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT);
  pthread_mutex_init(&mutex, &kind);
  rounds = count / CONTENDERS;
  pthread_mutex_lock(&mutex);
  for (int i = 0; i < CONTENDERS; i++)
    pthread_create(&all[i], NULL, contend, &mutex);
  sleep(1);
  long began = now();
  pthread_mutex_unlock(&mutex);
  for (int i = 0; i < CONTENDERS; i++)
    pthread_join(all[i], NULL);
  long took = now() - began;
  pthread_mutex_destroy(&mutex);
  return took / count;
}

static void *take_turns(void *me) {
  pthread_mutex_lock(&guard);
  for (int i = 0; i < rounds; i++) {
    while (turn != (long)me)
      pthread_cond_wait(&changed, &guard);
    turn = !turn;
    pthread_cond_signal(&changed);
  }
  pthread_mutex_unlock(&guard);
  return NULL;
}

static long condition_round_trips(int count) {
  rounds = count, turn = 0;
  pthread_t other;
  long began = now();
  pthread_create(&other, NULL, take_turns, (void *)1);
  take_turns((void *)0);
  pthread_join(other, NULL);
  return (now() - began) / count;
}

// Each is first run briefly, so that the emulator has translated its code.
static void measure_threads(void) {
  threads(20);
  report("thread", threads(1000));
  contended(100);
  report("mutex", contended(8000));
  condition_round_trips(100);
  report("condition", condition_round_trips(4000));
}
