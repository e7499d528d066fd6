// The first thread sleeps and trusts that the other is done by then. It takes --loose-sleep
// to show.
#include "bugs.h"

atomic_int answer;

void *compute(long id) {
  answer = 42;
  return NULL;
}

int main(void) {
  spawn(compute, 0);
#ifdef FIXED
  join_all();
#else
  usleep(100000);
#endif
  assert(answer == 42);
  join_all();
}
