// Peterson's algorithm with its first two lines swapped lets both threads in.
#include "bugs.h"

atomic_int wants[2], turn;
int inside;

void *visit(long me) {
  int other = 1 - me;
#ifdef FIXED
  wants[me] = 1;
  turn = other;
#else
  turn = other;
  wants[me] = 1;
#endif
  while (wants[other] && turn == other) {}
  assert(++inside == 1);
  printf("%ld is inside\n", me);
  inside--;
  wants[me] = 0;
  return NULL;
}

int main(void) {
  spawn(visit, 0);
  spawn(visit, 1);
  join_all();
}
