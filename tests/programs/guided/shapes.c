// Programs of several shapes for the search, chosen by the first argument.
#include <assert.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

typedef void *Body(void *);

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static volatile int low, high, flag[2], seen[2];
static atomic_int raised;

// Runs `many` threads of one kind and then one of another.
static void crowd(int many, Body *each, Body *last) {
  pthread_t threads[128];
  for (long i = 0; i <= many; i++)
    pthread_create(&threads[i], NULL, i < many ? each : last, (void *)i);
  for (int i = 0; i <= many; i++)
    pthread_join(threads[i], NULL);
}

static void *set_pair(void *unused) {
  low = 1;
  high = 1;
  return NULL;
}

// Fails only if every setter that has begun is between its two stores.
static void *read_pair(void *unused) {
  assert(!low || high);
  return NULL;
}

// Stores keep their order, so this holds under either model.
static void *read_backwards(void *unused) {
  assert(!high || low);
  return NULL;
}

static void *set_under_locks(void *unused) {
  pthread_mutex_lock(&first);
  low = 1;
  pthread_mutex_unlock(&first);
  pthread_mutex_lock(&second);
  high = 1;
  pthread_mutex_unlock(&second);
  return NULL;
}

static void *read_under_locks(void *unused) {
  pthread_mutex_lock(&first);
  int has_begun = low;
  pthread_mutex_unlock(&first);
  pthread_mutex_lock(&second);
  assert(!has_begun || high);
  pthread_mutex_unlock(&second);
  return NULL;
}

static void *spin(void *unused) {
  while (!raised) {}
  return NULL;
}

static void *poll_under_lock(void *unused) {
  for (int is_set = 0; !is_set; sched_yield()) {
    pthread_mutex_lock(&first);
    is_set = low;
    pthread_mutex_unlock(&first);
  }
  return NULL;
}

static void *raise_late(void *unused) {
  sleep(1000);
  raised = 1;
  pthread_mutex_lock(&first);
  low = 1;
  pthread_mutex_unlock(&first);
  return NULL;
}

static void *nothing(void *unused) {
  return NULL;
}

static void *count_for_ever(void *unused) {
  for (;;) {
    low++;
    sched_yield();
  }
}

static void *count_long(void *unused) {
  for (int i = 0; i < 100000; i++)
    low++;
  return NULL;
}

static void *wait_once(void *unused) {
  pthread_mutex_lock(&first);
  if (!low)
    pthread_cond_wait(&changed, &first);
  assert(low);
  pthread_mutex_unlock(&first);
  return NULL;
}

static void *announce(void *unused) {
  pthread_mutex_lock(&first);
  low = 1;
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&first);
  return NULL;
}

// The waiters come in order, and each expects to be woken in that order.
static void *wait_in_turn(void *id) {
  sleep(1 + (long)id);
  pthread_mutex_lock(&first);
  pthread_cond_wait(&changed, &first);
  assert(low++ == (long)id);
  pthread_mutex_unlock(&first);
  return NULL;
}

static void *signal_twice(void *unused) {
  for (int i = 0; i < 2; i++) {
    sleep(10);
    pthread_cond_signal(&changed);
  }
  return NULL;
}

static const char *barrier;

static void *store_then_load(void *id) {
  long me = (long)id;
  flag[me] = 1;
  if (strcmp(barrier, "mfence") == 0)
    __asm__ volatile("mfence" ::: "memory");
  if (strcmp(barrier, "c11") == 0)
    atomic_thread_fence(memory_order_seq_cst);
  seen[me] = flag[1 - me];
  assert(flag[me]);
  return NULL;
}

int main(int argc, char **argv) {
  const char *shape = argv[1];
  if (strcmp(shape, "pair") == 0)
    crowd(30, set_pair, read_pair);
  if (strcmp(shape, "locked-pair") == 0)
    crowd(30, set_under_locks, read_under_locks);
  if (strcmp(shape, "spin") == 0)
    crowd(2, spin, argc > 2 ? raise_late : nothing);
  if (strcmp(shape, "poll") == 0)
    crowd(2, poll_under_lock, argc > 2 ? raise_late : nothing);
  if (strcmp(shape, "for-ever") == 0)
    crowd(1, count_for_ever, count_for_ever);
  if (strcmp(shape, "long") == 0)
    crowd(1, count_long, count_long);
  if (strcmp(shape, "wait-once") == 0)
    crowd(1, wait_once, announce);
  if (strcmp(shape, "whom") == 0)
    crowd(2, wait_in_turn, signal_twice);
  if (strcmp(shape, "buffers") == 0) {
    barrier = argv[2];
    crowd(1, store_then_load, store_then_load);
    assert(seen[0] || seen[1]);
  }
  if (strcmp(shape, "in-order") == 0)
    crowd(1, set_pair, read_backwards);
}
