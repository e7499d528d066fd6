// Each thread is given the address of the loop's counter, which moves on before the thread looks.
#include "bugs.h"

atomic_int greeted[3];

void *greet(void *id) {
  greeted[*(int *)id]++;
  return NULL;
}

int main(void) {
  pthread_t greeters[2];
  int ids[2] = {0, 1};
  for (int id = 0; id < 2; id++)
#ifdef FIXED
    pthread_create(&greeters[id], NULL, greet, &ids[id]);
#else
    pthread_create(&greeters[id], NULL, greet, &id);
#endif
  for (int joined = 0; joined < 2; joined++)
    pthread_join(greeters[joined], NULL);
  assert(greeted[ids[0]] == 1 && greeted[ids[1]] == 1);
}
