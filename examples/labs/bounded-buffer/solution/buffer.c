// A queue of numbers between threads: a ring under one mutex.
//
// Each side has its own condition. With one for both, a signal that is meant for a consumer could
// wake a producer, and be lost.
#include <pthread.h>

#define MOST_SLOTS 16

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_room = PTHREAD_COND_INITIALIZER;
static pthread_cond_t has_item = PTHREAD_COND_INITIALIZER;
static int ring[MOST_SLOTS], size, front, count;

void buffer_init(int slots) {
  size = slots;
}

void buffer_put(int item) {
  pthread_mutex_lock(&guard);
  while (count == size)
    pthread_cond_wait(&has_room, &guard);
  ring[(front + count++) % size] = item;
  pthread_cond_signal(&has_item);
  pthread_mutex_unlock(&guard);
}

int buffer_get(void) {
  pthread_mutex_lock(&guard);
  while (count == 0)
    pthread_cond_wait(&has_item, &guard);
  int item = ring[front];
  front = (front + 1) % size;
  count--;
  pthread_cond_signal(&has_room);
  pthread_mutex_unlock(&guard);
  return item;
}
