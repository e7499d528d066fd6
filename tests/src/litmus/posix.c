// Runs the tasks of a generated program as threads.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

extern int (*const programs[][4])(void);

static int plain[2], atomic[3];
static pthread_mutex_t mutexes[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static sem_t semaphores[2];

#define PLAIN(index) plain[index]
#define ATOMIC(index) atomic[index]
#define LOCK(index) pthread_mutex_lock(&mutexes[index])
#define TRY(index) pthread_mutex_trylock(&mutexes[index])
#define UNLOCK(index) pthread_mutex_unlock(&mutexes[index])
#define WAIT() pthread_cond_wait(&condition, &mutexes[0])
#define SIGNAL() pthread_cond_signal(&condition)
#define BROADCAST() pthread_cond_broadcast(&condition)
#define DOWN(index) sem_wait(&semaphores[index])
#define UP(index) sem_post(&semaphores[index])

void print(int task, int value) {
  printf("%d:%d\n", task, value);
}

static void *run(void *task) {
  return (void *)(long)((int (*)(void))task)();
}

int main(int argc, char **argv) {
  int (*const *tasks)(void) = programs[atoi(argv[1])];
  pthread_t threads[3];
  void *results[3];
  sem_init(&semaphores[0], 0, 0);
  sem_init(&semaphores[1], 0, 1);
  for (int task = 0; tasks[task]; task++)
    pthread_create(&threads[task], 0, run, tasks[task]);
  for (int task = 0; tasks[task]; task++)
    pthread_join(threads[task], &results[task]);
  printf("end");
  for (int task = 0; tasks[task]; task++)
    printf(" %ld", (long)results[task]);
  printf(" %d %d %d %d\n", plain[0], plain[1], atomic[0], atomic[1]);
}
