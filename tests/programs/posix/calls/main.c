#include "calls.h"

const struct timespec bad_time = {0, -1};

static struct timespec *after(clockid_t clock, long millis) {
  static _Thread_local struct timespec time;
  clock_gettime(clock, &time);
  time.tv_nsec += millis * 1000000;
  time.tv_sec += time.tv_nsec / 1000000000;
  time.tv_nsec %= 1000000000;
  return &time;
}

struct timespec *soon(clockid_t clock) {
  return after(clock, 5);
}

struct timespec *never(clockid_t clock) {
  return after(clock, 3600000);
}

pthread_t start(void *(*routine)(void *), void *argument) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, routine, argument))
    abort();
  return thread;
}

long finish(pthread_t thread) {
  void *result;
  if (pthread_join(thread, &result))
    abort();
  return (long)result;
}

long elsewhere(void *(*routine)(void *), void *argument) {
  return finish(start(routine, argument));
}

void crowd(int count, void *(*routine)(void *)) {
  pthread_t all[count];
  for (long id = 0; id < count; id++)
    all[id] = start(routine, (void *)id);
  for (int id = 0; id < count; id++)
    finish(all[id]);
}

#define PART(name) {#name, name}

int main(int argc, char **argv) {
  static const struct {
    const char *name;
    void (*run)(void);
  } parts[] = {PART(mutexes),   PART(waits),    PART(threads), PART(c11),    PART(semaphores),
               PART(processes), PART(system_v), PART(signals), PART(library)};
  // A child must not inherit text that has yet to be written.
  setvbuf(stdout, NULL, _IOLBF, 0);
  for (int part = 0; part < sizeof parts / sizeof *parts; part++)
    if (!strcmp(argv[1], parts[part].name)) {
      parts[part].run();
      return part;
    }
  return 99;
}
