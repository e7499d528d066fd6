// Three threads that each pass through two locks. ../shuttle has the same program in Rust.
#include <assert.h>
#include <pthread.h>

enum { THREADS = 3 };

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static int counts[2];

static void *work(void *unused) {
  for (int which = 0; which < 2; which++) {
    pthread_mutex_lock(&locks[which]);
    counts[which]++;
    pthread_mutex_unlock(&locks[which]);
  }
  return unused;
}

int main(void) {
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++)
    pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < THREADS; i++)
    pthread_join(threads[i], NULL);
  assert(counts[0] == THREADS && counts[1] == THREADS);
}
