// Peterson's lock with no fence, which store buffers break.
#include <assert.h>
#include <pthread.h>

volatile int wants[2], turn, inside;

static void *visitor(void *seat) {
  long me = (long)seat;
  wants[me] = 1;
  turn = 1 - me;
  while (wants[1 - me] && turn != me) continue;
  assert(__sync_add_and_fetch(&inside, 1) == 1);
  __sync_sub_and_fetch(&inside, 1);
  wants[me] = 0;
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, visitor, (void *)i);
  for (long i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
