// The writer locks a pair of values. The reader does not, and can see it half written.
#include "bugs.h"

pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
struct {
  int low, high;
} range = {0, 10};

void *move(long to) {
  pthread_rwlock_wrlock(&lock);
  range.low = to;
  range.high = to + 10;
  pthread_rwlock_unlock(&lock);
  return NULL;
}

void *measure(long id) {
#ifdef FIXED
  pthread_rwlock_rdlock(&lock);
#endif
  int low = range.low;
  int high = range.high;
#ifdef FIXED
  pthread_rwlock_unlock(&lock);
#endif
  assert(high - low == 10);
  return NULL;
}

int main(void) {
  spawn(move, 50);
  spawn(measure, 0);
  join_all();
}
