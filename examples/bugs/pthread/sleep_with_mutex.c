// The consumer waits for an item while it holds the mutex that the producer needs.
#include "bugs.h"

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
sem_t full;
int items;

void *produce(long id) {
  pthread_mutex_lock(&mutex);
  items++;
  pthread_mutex_unlock(&mutex);
  sem_post(&full);
  return NULL;
}

void *consume(long id) {
#ifdef FIXED
  sem_wait(&full);
  pthread_mutex_lock(&mutex);
#else
  pthread_mutex_lock(&mutex);
  sem_wait(&full);
#endif
  items--;
  pthread_mutex_unlock(&mutex);
  return NULL;
}

int main(void) {
  sem_init(&full, 0, 0);
  spawn(produce, 0);
  spawn(consume, 0);
  join_all();
}
