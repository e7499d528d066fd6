// Ways for threads to get stuck. The argument says which.
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
pthread_barrier_t seated;
pthread_mutex_t *forks;
int ready;

static void *announcer(void *unused) {
  pthread_mutex_lock(&guard);
  ready = 1;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&guard);
  return unused;
}

static void *diner(void *seat) {
  long left = (long)seat;
  pthread_mutex_lock(&forks[left]);
  pthread_barrier_wait(&seated);
  pthread_mutex_lock(&forks[1 - left]);
  return NULL;
}

static void *holder(void *unused) {
  pthread_mutex_lock(&guard);
  pause();
  return unused;
}

int main(int argc, char **argv) {
  const char *wanted = argv[argc - 1];
  pthread_t threads[2];
  if (strcmp(wanted, "lost") == 0) {
    pthread_create(&threads[0], NULL, announcer, NULL);
    pthread_mutex_lock(&guard);
    int must_wait = !ready;
    pthread_mutex_unlock(&guard);
    pthread_mutex_lock(&guard);
    if (must_wait) pthread_cond_wait(&changed, &guard);
    pthread_mutex_unlock(&guard);
  } else if (strcmp(wanted, "spin") == 0) {
    pthread_create(&threads[0], NULL, announcer, NULL);
    while (__atomic_load_n(&ready, __ATOMIC_SEQ_CST) != 2) continue;
  } else if (strcmp(wanted, "cycle") == 0) {
    forks = malloc(2 * sizeof(*forks));
    pthread_barrier_init(&seated, NULL, 2);
    for (long i = 0; i < 2; i++) pthread_mutex_init(&forks[i], NULL);
    for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, diner, (void *)i);
  } else {
    for (long i = 0; i < 2; i++) pthread_create(&threads[i], NULL, holder, NULL);
    for (;;) sleep(1);
  }
  return pthread_join(threads[0], NULL);
}
