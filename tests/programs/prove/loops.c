// Loops that end, loops that are meant not to, and loops that nobody gets out of. See `cases`.
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t permits[2];
static atomic_int flags[2];
static int count;

// Each waits until the other has arrived.
static void meet(int me) {
  flags[me] = 1;
  while (!flags[!me]) {}
}

// Both may raise their flags at once, and then wait for each other.
static void polite(int me) {
  flags[me] = 1;
  while (flags[!me])
    sched_yield();
  flags[me] = 0;
}

// The same, but each backs off, so there is always a way out.
static void back_off(int me) {
  for (flags[me] = 1; flags[!me]; flags[me] = 1) {
    flags[me] = 0;
    usleep(10);
  }
  flags[me] = 0;
}

// Polls under a lock for a change that nobody makes.
static void in_vain(int me) {
  for (int seen = 0; !seen;) {
    pthread_mutex_lock(&mutex);
    seen = count;
    pthread_mutex_unlock(&mutex);
  }
}

// Prints for ever, but only if it looks too early.
static void too_early(int me) {
  if (me == 0)
    flags[0] = 1;
  else if (!flags[0])
    for (;;)
      puts("waiting");
}

// Takes two permits for ever, in an order that can leave both stuck while the first thread goes on.
static void crossed(int me) {
  for (;;) {
    sem_wait(&permits[me]);
    sem_wait(&permits[!me]);
    sem_post(&permits[!me]);
    sem_post(&permits[me]);
  }
}

// Never comes back to a state.
static void counting(int me) {
  for (;;) {
    pthread_mutex_lock(&mutex);
    count++;
    pthread_mutex_unlock(&mutex);
  }
}

static void clock_watcher(int me) {
  flags[me] = time(NULL);
}

static const struct {
  const char *name;
  void (*work)(int);
} cases[] = {
  {"meet", meet},           {"polite", polite},       {"back-off", back_off},
  {"in-vain", in_vain},     {"too-early", too_early}, {"crossed", crossed},
  {"counting", counting},   {"clock", clock_watcher},
};
static void (*work)(int);

static void *start(void *me) {
  work((long)me);
  return NULL;
}

int main(int argc, char **argv) {
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    if (strcmp(argv[1], cases[i].name) == 0)
      work = cases[i].work;
  pthread_t threads[2];
  for (int me = 0; me < 2; me++)
    sem_init(&permits[me], 0, 1);
  for (long me = 0; me < 2; me++)
    pthread_create(&threads[me], NULL, start, (void *)me);
  while (work == crossed)
    puts("still here");
  for (int me = 0; me < 2; me++)
    pthread_join(threads[me], NULL);
}
