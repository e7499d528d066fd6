// Three processes and a shared counter under a lock: a small, correct program to explore.
#include "kernel/types.h"
#include "user/user.h"
#include <turnstile.h>

int main(void) {
  int *count = shared_alloc(sizeof *count);
  int lock = lock_create(LOCK_SLEEP, "count");
  for (int child = 0; child < 2; child++) {
    if (fork() == 0) {
      for (int i = 0; i < 2; i++) {
        lock_acquire(lock);
        ++*count;
        lock_release(lock);
      }
      exit(0);
    }
  }
  while (wait(0) >= 0) {}
  check(*count == 4);
  exit(0);
}
