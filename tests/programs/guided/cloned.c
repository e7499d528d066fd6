// Two threads add to a count that they only ever touch through memmove.
#include <turnstile.h>

int count;

void add(void *a, void *b) {
  int seen;
  memmove(&seen, &count, sizeof seen);
  seen++;
  memmove(&count, &seen, sizeof seen);
  exit(0);
}

int main(void) {
  void *stack;
  clone(add, 0, 0, sbrk(4096));
  clone(add, 0, 0, sbrk(4096));
  while (join(&stack) >= 0) {}
  check(count == 2);
}
