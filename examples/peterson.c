// Peterson's lock, with plain loads and stores. It is right if every store is seen at once. On x86 a
// store waits in a buffer while later loads go ahead, so it needs the fence that -D FENCE adds.
//
//   host-cli explore examples/peterson.c --memory tso
//   host-cli prove examples/peterson.c --memory tso -D FENCE
#include <turnstile.h>

struct {
  volatile int wants[2], turn, inside;
} *shared;

void visit(int me) {
  int other = 1 - me;
  shared->wants[me] = 1;
  shared->turn = other;
#ifdef FENCE
  fence();
#endif
  while (shared->wants[other] && shared->turn == other) {}

  shared->inside++;
  check(shared->inside == 1);
  shared->inside--;

  shared->wants[me] = 0;
}

int main(void) {
  shared = shared_alloc(sizeof *shared);
  int child = fork();
  visit(child == 0);
  if (child > 0)
    wait(0);
}
