// A consumer tests its condition with `if`. Another can take the item between the signal and its
// return.
#include "bugs.h"

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t filled = PTHREAD_COND_INITIALIZER;
int items;

void *consume(long id) {
  pthread_mutex_lock(&mutex);
#ifdef FIXED
  while (items == 0)
#else
  if (items == 0)
#endif
    pthread_cond_wait(&filled, &mutex);
  assert(items > 0);
  items--;
  pthread_mutex_unlock(&mutex);
  return NULL;
}

int main(void) {
  spawn(consume, 0);
  spawn(consume, 1);
  for (int item = 0; item < 2; item++) {
    pthread_mutex_lock(&mutex);
    items++;
    pthread_cond_signal(&filled);
    pthread_mutex_unlock(&mutex);
  }
  join_all();
}
