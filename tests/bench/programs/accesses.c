// Two threads make 400,000 accesses to globals, which race.
#include <pthread.h>

static int count;

static void *work(void *unused) {
  for (int i = 0; i < 100000; i++)
    count++;
  return NULL;
}

int main(void) {
  pthread_t threads[2];
  for (int i = 0; i < 2; i++)
    pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < 2; i++)
    pthread_join(threads[i], NULL);
}
