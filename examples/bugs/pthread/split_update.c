// One update is spread over two critical sections. Every access is locked, so there is no data
// race.
#include "bugs.h"

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
int total;

void *add(long amount) {
  pthread_mutex_lock(&mutex);
  int seen = total;
#ifndef FIXED
  pthread_mutex_unlock(&mutex);
  pthread_mutex_lock(&mutex);
#endif
  total = seen + amount;
  pthread_mutex_unlock(&mutex);
  return NULL;
}

int main(void) {
  spawn(add, 1);
  spawn(add, 2);
  join_all();
  assert(total == 3);
}
