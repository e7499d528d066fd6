// Released tokens and seeds of this very text are replayed by a test, so it must not change.
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t both_in = PTHREAD_COND_INITIALIZER;
static sem_t done;
static atomic_int tickets;
static int arrived, racy;

static void *work(void *name) {
  int ticket = tickets++;
  pthread_mutex_lock(&mutex);
  arrived++;
  pthread_cond_signal(&both_in);
  while (arrived < 2)
    pthread_cond_wait(&both_in, &mutex);
  pthread_mutex_unlock(&mutex);
  racy++;
  printf("%s%d ", (char *)name, ticket);
  sem_post(&done);
  return NULL;
}

int main(void) {
  pthread_t a, b;
  sem_init(&done, 0, 0);
  pthread_create(&a, NULL, work, "a");
  pthread_create(&b, NULL, work, "b");
  sem_wait(&done);
  usleep(10);
  printf("m ");
  pthread_join(a, NULL);
  pthread_join(b, NULL);
  printf("%d\n", racy);
  fflush(stdout);
  assert(racy == 2);
}
