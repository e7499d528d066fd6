// Producers and consumers share one condition variable, so a signal can wake the wrong kind.
#include "bugs.h"

pthread_mutex_t slot = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
int full;

void *make_it(long wanted) {
  pthread_mutex_lock(&slot);
  while (full == wanted)
    pthread_cond_wait(&changed, &slot);
  full = wanted;
#ifdef FIXED
  pthread_cond_broadcast(&changed);
#else
  pthread_cond_signal(&changed);
#endif
  pthread_mutex_unlock(&slot);
  return NULL;
}

void *produce(long items) {
  while (items-- > 0)
    make_it(1);
  return NULL;
}

int main(void) {
  spawn(produce, 2);
  spawn(make_it, 0);
  spawn(make_it, 0);
  join_all();
}
