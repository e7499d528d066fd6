#include "calls.h"

static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
static pthread_spinlock_t spin;
static int total, spun;

#define ROUTINE(name, call)        \
  static void *name(void *it) {    \
    return (void *)(long)(call);   \
  }
ROUTINE(lock, pthread_mutex_lock(it))
ROUTINE(try, pthread_mutex_trylock(it))
ROUTINE(unlock, pthread_mutex_unlock(it))
ROUTINE(wait_briefly, pthread_mutex_timedlock(it, soon(CLOCK_REALTIME)))
ROUTINE(wait_steadily, pthread_mutex_clocklock(it, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC)))
ROUTINE(wait_badly, pthread_mutex_timedlock(it, &bad_time))
ROUTINE(try_spin, pthread_spin_trylock(&spin))

static void *count(void *id) {
  for (int time = 0; time < 5; time++) {
    pthread_mutex_timedlock(&plain, never(CLOCK_REALTIME));
    total++;
    pthread_mutex_unlock(&plain);
    pthread_spin_lock(&spin);
    spun++;
    pthread_spin_unlock(&spin);
  }
  return NULL;
}

static void make(pthread_mutex_t *mutex, int type, int robustness) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, type);
  pthread_mutexattr_setrobust(&attributes, robustness);
  SHOW(pthread_mutex_init(mutex, &attributes));
  pthread_mutexattr_destroy(&attributes);
}

void mutexes(void) {
  SHOW(pthread_mutex_lock(&plain));
  SHOW(pthread_mutex_trylock(&plain));
  SHOW(elsewhere(try, &plain));
  SHOW(elsewhere(wait_briefly, &plain));
  SHOW(elsewhere(wait_steadily, &plain));
  SHOW(elsewhere(wait_badly, &plain));
  SHOW(pthread_mutex_unlock(&plain));
  SHOW(pthread_mutex_timedlock(&plain, &bad_time));
  SHOW(pthread_mutex_unlock(&plain));

  pthread_mutex_t checked, recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, robust;
  make(&checked, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_STALLED);
  SHOW(pthread_mutex_unlock(&checked));
  SHOW(pthread_mutex_lock(&checked));
  SHOW(pthread_mutex_lock(&checked));
  SHOW(pthread_mutex_trylock(&checked));
  SHOW(elsewhere(unlock, &checked));
  SHOW(pthread_mutex_unlock(&checked));
  SHOW(pthread_mutex_destroy(&checked));

  for (int round = 0; round < 2; round++) {
    SHOW(pthread_mutex_lock(&recursive));
    SHOW(pthread_mutex_trylock(&recursive));
    SHOW(elsewhere(unlock, &recursive));
    SHOW(pthread_mutex_unlock(&recursive));
    SHOW(elsewhere(try, &recursive));
    SHOW(pthread_mutex_unlock(&recursive));
    SHOW(pthread_mutex_unlock(&recursive));
    SHOW(pthread_mutex_destroy(&recursive));
    make(&recursive, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_STALLED);
  }

  make(&robust, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST);
  SHOW(elsewhere(lock, &robust));
  SHOW(pthread_mutex_lock(&robust));
  SHOW(pthread_mutex_consistent(&robust));
  SHOW(pthread_mutex_consistent(&robust));
  SHOW(pthread_mutex_unlock(&robust));
  SHOW(elsewhere(lock, &robust));
  SHOW(pthread_mutex_lock(&robust));
  SHOW(pthread_mutex_unlock(&robust));
  SHOW(pthread_mutex_lock(&robust));

  SHOW(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
  SHOW(pthread_spin_trylock(&spin));
  SHOW(elsewhere(try_spin, NULL));
  SHOW(pthread_spin_unlock(&spin));
  crowd(3, count);
  SHOW(total + spun);
  SHOW(pthread_spin_destroy(&spin));
}

static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t shelf = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static int turn, rounds[3];
static atomic_int leaders;

static void *take_turn(void *id) {
  pthread_mutex_lock(&plain);
  while (turn != (long)id)
    pthread_cond_wait(&changed, &plain);
  printf("turn %d\n", turn++);
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&plain);
  return NULL;
}

static void *announce(void *condition) {
  pthread_mutex_lock(&plain);
  turn = 0;
  pthread_mutex_unlock(&plain);
  return (void *)(long)pthread_cond_signal(condition);
}

ROUTINE(try_read, pthread_rwlock_tryrdlock(it) ?: pthread_rwlock_unlock(it))
ROUTINE(try_write, pthread_rwlock_trywrlock(it) ?: pthread_rwlock_unlock(it))
ROUTINE(read_briefly, pthread_rwlock_timedrdlock(it, soon(CLOCK_REALTIME)))
ROUTINE(write_briefly, pthread_rwlock_clockwrlock(it, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC)))
ROUTINE(write_once, pthread_rwlock_wrlock(it) ?: (total++, pthread_rwlock_unlock(it)))

static void *go_round(void *id) {
  for (int round = 1; round <= 2; round++) {
    rounds[(long)id] = round;
    leaders += pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
    if (rounds[0] + rounds[1] + rounds[2] != 3 * round)
      abort();
    pthread_barrier_wait(&barrier);
  }
  return NULL;
}

void waits(void) {
  crowd(3, take_turn);
  pthread_condattr_t attributes;
  pthread_cond_t steady;
  pthread_condattr_init(&attributes);
  pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  SHOW(pthread_cond_init(&steady, &attributes));
  pthread_mutex_lock(&plain);
  SHOW(pthread_cond_timedwait(&changed, &plain, soon(CLOCK_REALTIME)));
  SHOW(pthread_cond_timedwait(&steady, &plain, soon(CLOCK_MONOTONIC)));
  SHOW(pthread_cond_clockwait(&changed, &plain, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC)));
  SHOW(pthread_cond_timedwait(&changed, &plain, &bad_time));
  SHOW(elsewhere(try, &plain));
  pthread_t announcer = start(announce, &steady);
  while (turn)
    SHOW(pthread_cond_timedwait(&steady, &plain, never(CLOCK_MONOTONIC)));
  pthread_mutex_unlock(&plain);
  SHOW(finish(announcer));
  pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  SHOW(pthread_cond_wait(&changed, &checked));
  SHOW(pthread_cond_destroy(&steady));

  SHOW(pthread_rwlock_rdlock(&shelf));
  SHOW(pthread_rwlock_rdlock(&shelf));
  SHOW(elsewhere(try_read, &shelf));
  SHOW(elsewhere(try_write, &shelf));
  SHOW(elsewhere(write_briefly, &shelf));
  pthread_t writer = start(write_once, &shelf);
  SHOW(total);
  SHOW(pthread_rwlock_unlock(&shelf));
  SHOW(pthread_rwlock_unlock(&shelf));
  SHOW(finish(writer));
  SHOW(pthread_rwlock_timedwrlock(&shelf, never(CLOCK_REALTIME)));
  SHOW(pthread_rwlock_wrlock(&shelf));
  SHOW(pthread_rwlock_rdlock(&shelf));
  SHOW(elsewhere(try_read, &shelf));
  SHOW(elsewhere(read_briefly, &shelf));
  SHOW(pthread_rwlock_unlock(&shelf));
  SHOW(pthread_rwlock_destroy(&shelf));

  // Once the writer waits, no more readers get in.
  pthread_rwlockattr_t preference;
  pthread_rwlockattr_init(&preference);
  pthread_rwlockattr_setkind_np(&preference, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  SHOW(pthread_rwlock_init(&shelf, &preference));
  pthread_rwlock_rdlock(&shelf);
  writer = start(write_once, &shelf);
  while (!elsewhere(try_read, &shelf))
    usleep(1000);
  pthread_rwlock_unlock(&shelf);
  SHOW(finish(writer));

  SHOW(pthread_barrier_init(&barrier, NULL, 0));
  SHOW(pthread_barrier_init(&barrier, NULL, 3));
  crowd(3, go_round);
  SHOW(leaders);
  SHOW(pthread_barrier_destroy(&barrier));
}

static sem_t permits;

ROUTINE(post, sem_post(it))

static void show_value(sem_t *semaphore) {
  int value = -1;
  sem_getvalue(semaphore, &value);
  SHOW(value);
}

void semaphores(void) {
  SHOW_ERRNO(sem_init(&permits, 0, -1));
  SHOW_ERRNO(sem_init(&permits, 0, 2));
  show_value(&permits);
  SHOW_ERRNO(sem_wait(&permits));
  SHOW_ERRNO(sem_trywait(&permits));
  SHOW_ERRNO(sem_trywait(&permits));
  SHOW_ERRNO(sem_timedwait(&permits, soon(CLOCK_REALTIME)));
  SHOW_ERRNO(sem_clockwait(&permits, CLOCK_MONOTONIC, soon(CLOCK_MONOTONIC)));
  SHOW_ERRNO(sem_timedwait(&permits, &bad_time));
  pthread_t poster = start(post, &permits);
  SHOW_ERRNO(sem_timedwait(&permits, never(CLOCK_REALTIME)));
  finish(poster);
  SHOW_ERRNO(sem_destroy(&permits));
  SHOW_ERRNO(sem_init(&permits, 0, 0x7fffffff));
  SHOW_ERRNO(sem_post(&permits));

  char name[64];
  sprintf(name, "/turnstile-test-%d", getpid());
  SHOW(sem_open(name, 0) == SEM_FAILED ? errno : 0);
  sem_t *named = sem_open(name, O_CREAT | O_EXCL, 0600, 1);
  SHOW(sem_open(name, O_CREAT | O_EXCL, 0600, 1) == SEM_FAILED ? errno : 0);
  SHOW(sem_open(name, O_CREAT, 0600, 5) == named);
  SHOW_ERRNO(sem_close(named));
  show_value(named);
  sem_wait(named);
  if (fork() == 0)
    _exit(sem_post(sem_open(name, 0)));
  SHOW_ERRNO(sem_wait(named));
  wait(NULL);
  SHOW_ERRNO(sem_unlink(name));
  SHOW_ERRNO(sem_unlink(name));
  SHOW_ERRNO(sem_post(named));
  show_value(named);
  SHOW_ERRNO(sem_close(named));
}
