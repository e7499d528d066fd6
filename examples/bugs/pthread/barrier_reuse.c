// A barrier made of one gate. A fast thread comes round again and takes the permit of a slow one.
#include "bugs.h"

enum { WORKERS = 2, ROUNDS = 2 };

pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
sem_t gates[2];
int waiting;
atomic_int arrived[ROUNDS];

void meet(sem_t *gate) {
  pthread_mutex_lock(&mutex);
  if (++waiting == WORKERS) {
    waiting = 0;
    for (int permit = 0; permit < WORKERS; permit++)
      sem_post(gate);
  }
  pthread_mutex_unlock(&mutex);
  sem_wait(gate);
}

void *work(long id) {
  for (int round = 0; round < ROUNDS; round++) {
    arrived[round]++;
#ifdef FIXED
    meet(&gates[round % 2]);
#else
    meet(&gates[0]);
#endif
    assert(arrived[round] == WORKERS);
  }
  return NULL;
}

int main(void) {
  sem_init(&gates[0], 0, 0);
  sem_init(&gates[1], 0, 0);
  for (int id = 0; id < WORKERS; id++)
    spawn(work, id);
  join_all();
}
