// One writer, and readers that each see the old value or the new: 2^readers classes of schedules.
#include <pthread.h>
#include <stdlib.h>

static int value, seen[16];

static void *writer(void *unused) {
  value = 1;
  return unused;
}

static void *reader(void *slot) {
  int now = value;
  *(int *)slot = now;
  return NULL;
}

int main(int argc, char **argv) {
  int readers = atoi(argv[1]);
  pthread_t threads[16];
  for (int i = 0; i <= readers; i++)
    pthread_create(&threads[i], NULL, i == 0 ? writer : reader, &seen[i]);
  for (int i = 0; i <= readers; i++)
    pthread_join(threads[i], NULL);
}
