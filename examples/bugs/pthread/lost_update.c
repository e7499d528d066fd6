// `++` is a read and a write, with nothing to make the two one step.
#include "bugs.h"

#ifdef FIXED
atomic_int total;
#else
int total;
#endif

void *count(long times) {
  while (times-- > 0)
    total++;
  return NULL;
}

int main(void) {
  spawn(count, 2);
  spawn(count, 2);
  join_all();
  assert(total == 4);
}
