// The signal is sent without the lock, so it can fall between the waiter's test and its wait.
#include "bugs.h"

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
atomic_int ready;

void *await(long id) {
  pthread_mutex_lock(&mutex);
  while (!ready)
    pthread_cond_wait(&changed, &mutex);
  pthread_mutex_unlock(&mutex);
  return NULL;
}

void *announce(long id) {
#ifdef FIXED
  pthread_mutex_lock(&mutex);
#endif
  ready = 1;
  pthread_cond_signal(&changed);
#ifdef FIXED
  pthread_mutex_unlock(&mutex);
#endif
  return NULL;
}

int main(void) {
  spawn(await, 0);
  spawn(announce, 0);
  join_all();
}
