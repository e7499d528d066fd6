// Double-checked initialization raises its flag before the value is there.
#include "bugs.h"

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
atomic_int ready;
int value;

void *use(long id) {
  if (!ready) {
    pthread_mutex_lock(&mutex);
    if (!ready) {
#ifdef FIXED
      value = 42;
      ready = 1;
#else
      ready = 1;
      value = 42;
#endif
    }
    pthread_mutex_unlock(&mutex);
  }
  assert(value == 42);
  return NULL;
}

int main(void) {
  spawn(use, 0);
  spawn(use, 1);
  join_all();
}
