// Both threads take a lock around the counter, but not the same one.
#include "bugs.h"

pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int hits;

void *visit(long id) {
#ifdef FIXED
  pthread_mutex_t *lock = &locks[0];
#else
  pthread_mutex_t *lock = &locks[id];
#endif
  pthread_mutex_lock(lock);
  hits++;
  pthread_mutex_unlock(lock);
  return NULL;
}

int main(void) {
  spawn(visit, 0);
  spawn(visit, 1);
  join_all();
  assert(hits == 2);
}
