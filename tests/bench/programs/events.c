// Makes about as many events as its argument says, by passing two locks among four processes.
#include "kernel/types.h"
#include "user/user.h"
#include <turnstile.h>

enum { PROCESSES = 4, EVENTS_PER_ROUND = 11 };

int main(int argc, char **argv) {
  int outer = lock_create(LOCK_SLEEP, "outer"), inner = lock_create(LOCK_SLEEP, "inner");
  int rounds = atoi(argv[1]) / PROCESSES / EVENTS_PER_ROUND;
  lock_acquire(outer);
  for (int child = 0; child < PROCESSES; child++) {
    if (fork() == 0) {
      for (int i = 0; i < rounds; i++) {
        lock_acquire(outer);
        lock_acquire(inner);
        lock_release(inner);
        lock_release(outer);
      }
      exit(0);
    }
  }
  sleep(100);
  lock_release(outer);
  while (wait(0) >= 0) {}
  exit(0);
}
