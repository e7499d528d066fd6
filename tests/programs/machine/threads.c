// xv6's threads. The argument picks what to try, and each case prints "ok".
#include <turnstile.h>

enum { PAGE = 4096, WORKERS = 4, ROUNDS = 200 };

int count, lock;

void add(void *times, void *step) {
  for (long i = 0; i < (long)times; i++) {
    lock_acquire(lock);
    count += (long)step;
    lock_release(lock);
  }
}

void nap(void *a, void *b) {
  sleep(1);
  exit();
}

void sharing(void) {
  void *stacks[WORKERS], *stack;
  int ids[WORKERS], first = getpid() + 1;
  lock = lock_create(LOCK_SLEEP, "count");
  for (int i = 0; i < WORKERS; i++)
    ids[i] = clone(add, (void *)ROUNDS, (void *)2, stacks[i] = malloc(PAGE));
  check(wait() == -1);
  for (int i = 0; i < WORKERS; i++) {
    int id = join(&stack);
    check(id == ids[id - first] && stack == stacks[id - first]);
  }
  check(join(&stack) == -1 && count == WORKERS * ROUNDS * 2);
  check(clone(add, 0, 0, 0) == -1);
}

void limit(void) {
  int threads = 0;
  while (clone(nap, 0, 0, malloc(PAGE)) > 0)
    threads++;
  check(threads == 160);
  while (join(0) > 0)
    threads--;
  check(threads == 0);
}

int main(int argc, char **argv) {
  if (strcmp(argv[1], "sharing") == 0)
    sharing();
  if (strcmp(argv[1], "limit") == 0)
    limit();
  printf("ok\n");
}
