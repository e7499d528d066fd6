#include "calls.h"

#include <threads.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t never_signalled = PTHREAD_COND_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static sem_t gate, done;
static int initialized;
static atomic_int destroyed;
static _Thread_local int own = 7;

static void initialize(void) {
  initialized++;
}

static void destroy(void *value) {
  destroyed += *(int *)value;
  free(value);
}

static void *use_key(void *id) {
  pthread_once(&once, initialize);
  int *value = malloc(sizeof *value);
  *value = own += initialized;
  pthread_setspecific(key, value);
  pthread_exit(pthread_getspecific(key));
}

static void *pass_gate(void *result) {
  sem_wait(&gate);
  sem_post(&done);
  return result;
}

static void say(void *text) {
  puts(text);
}

static void unlock(void *held) {
  SHOW(pthread_mutex_unlock(held));
}

static void *wait_for_ever(void *how) {
  pthread_cleanup_push(say, how);
  if (!strcmp(how, "condition")) {
    pthread_mutex_lock(&mutex);
    pthread_cleanup_push(unlock, &mutex);
    for (;;)
      pthread_cond_wait(&never_signalled, &mutex);
    pthread_cleanup_pop(1);
  }
  if (!strcmp(how, "semaphore"))
    sem_wait(&gate);
  if (!strcmp(how, "sleep"))
    sleep(3600);
  if (!strcmp(how, "refusal")) {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    sem_post(&done);
    SHOW(sem_wait(&gate));
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
  }
  for (;;)
    pthread_testcancel();
  pthread_cleanup_pop(0);
}

static void *join_other(void *other) {
  return (void *)finish(*(pthread_t *)other);
}

static void *go_deep(void *bytes) {
  char room[(long)bytes];
  memset(room, 1, sizeof room);
  return (void *)(long)room[0];
}

void threads(void) {
  SHOW(pthread_key_create(&key, destroy));
  crowd(3, use_key);
  SHOW(initialized + own);
  SHOW(destroyed);
  SHOW(pthread_getspecific(key));
  SHOW(pthread_key_delete(key));

  sem_init(&gate, 0, 0);
  sem_init(&done, 0, 0);
  void *result;
  pthread_t thread = start(pass_gate, (void *)-5);
  SHOW(pthread_equal(thread, pthread_self()));
  SHOW(pthread_join(pthread_self(), NULL));
  SHOW(pthread_tryjoin_np(thread, NULL));
  SHOW(pthread_timedjoin_np(thread, NULL, soon(CLOCK_REALTIME)));
  sem_post(&gate);
  SHOW(pthread_timedjoin_np(thread, &result, never(CLOCK_REALTIME)));
  SHOW(result);
  sem_wait(&done);

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  SHOW(pthread_attr_setstacksize(&attributes, 1));
  SHOW(pthread_attr_setstacksize(&attributes, 4 << 20));
  SHOW(pthread_create(&thread, &attributes, go_deep, (void *)(2 << 20)));
  SHOW(finish(thread));

  char *ways[] = {"condition", "semaphore", "sleep", "test", "refusal"};
  for (int way = 0; way < 10; way++) {
    thread = start(wait_for_ever, ways[way % 5]);
    if (way % 5 == 4)
      sem_wait(&done);
    if (way >= 5 && way % 5 != 3)
      usleep(1000);
    int error = pthread_cancel(thread);
    if (way % 5 == 4)
      sem_post(&gate);
    SHOW(error + finish(thread));
  }
  thread = start(pass_gate, NULL);
  pthread_t joiner = start(join_other, &thread);
  usleep(1000);
  pthread_cancel(joiner);
  SHOW(finish(joiner));

  SHOW(pthread_detach(thread));
  SHOW(pthread_join(thread, NULL));
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_create(&thread, &attributes, pass_gate, NULL);
  SHOW(pthread_join(thread, NULL));
  for (int detached = 0; detached < 2; detached++) {
    sem_post(&gate);
    sem_wait(&done);
  }
}

static mtx_t guard;
static cnd_t ready;
static tss_t slot;
static once_flag flag = ONCE_FLAG_INIT;
static atomic_flag busy = ATOMIC_FLAG_INIT;
static int arrived, guarded;

static int try_guard(void *unused) {
  return mtx_trylock(&guard) * 10 + mtx_timedlock(&guard, soon(CLOCK_REALTIME));
}

static int arrive(void *id) {
  call_once(&flag, initialize);
  tss_set(slot, id);
  while (atomic_flag_test_and_set_explicit(&busy, memory_order_acquire))
    thrd_yield();
  guarded += initialized;
  atomic_flag_clear_explicit(&busy, memory_order_release);
  mtx_lock(&guard);
  arrived++;
  arrived == 1 ? cnd_signal(&ready) : cnd_broadcast(&ready);
  mtx_unlock(&guard);
  thrd_exit(-(long)tss_get(slot));
}

void c11(void) {
  SHOW(mtx_init(&guard, mtx_timed | mtx_recursive));
  SHOW(cnd_init(&ready));
  SHOW(tss_create(&slot, NULL));
  SHOW(mtx_lock(&guard) + mtx_lock(&guard) + mtx_unlock(&guard));
  SHOW(cnd_timedwait(&ready, &guard, soon(CLOCK_REALTIME)));
  thrd_t all[3];
  int result;
  SHOW(thrd_create(all, try_guard, NULL));
  SHOW(thrd_join(all[0], &result));
  SHOW(result);
  for (long id = 0; id < 3; id++)
    thrd_create(&all[id], arrive, (void *)id);
  while (arrived < 3)
    cnd_wait(&ready, &guard);
  SHOW(mtx_unlock(&guard));
  SHOW(thrd_detach(all[0]));
  for (int id = 1; id < 3; id++)
    SHOW((thrd_join(all[id], &result), result));
  SHOW(guarded);
  SHOW(thrd_sleep(&(struct timespec){0, 1000}, NULL));

  atomic_long number = 5;
  long expected = 4;
  SHOW(atomic_compare_exchange_strong(&number, &expected, 9));
  SHOW(atomic_compare_exchange_strong(&number, &expected, 9));
  SHOW(atomic_fetch_or(&number, 6));
  SHOW(atomic_exchange(&number, 1));
  atomic_thread_fence(memory_order_seq_cst);
  SHOW(atomic_load(&number));

  struct triple { long a, b, c; } old = {1, 2, 3}, new = {4, 5, 6};
  _Atomic struct triple large;
  atomic_store(&large, old);
  SHOW(atomic_compare_exchange_strong(&large, &new, old));
  SHOW(atomic_compare_exchange_strong(&large, &new, ((struct triple){7, 8, 9})));
  SHOW((new = atomic_exchange(&large, old), new.c));
  SHOW((new = atomic_load(&large), new.c));
}
