// A spinlock that tests and sets in two steps.
#include "bugs.h"

atomic_int locked;
int owner;

void *visit(long me) {
#ifdef FIXED
  while (atomic_exchange(&locked, 1)) {}
#else
  while (locked) {}
  locked = 1;
#endif
  owner = me;
  assert(owner == me);
  locked = 0;
  return NULL;
}

int main(void) {
  spawn(visit, 1);
  spawn(visit, 2);
  join_all();
}
