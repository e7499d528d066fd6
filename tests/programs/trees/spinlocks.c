// Two processes each add 1 under a spinlock, in the way that the argument names. See `add`.
#include <turnstile/xv6.h>

int main(int argc, char **argv) {
  int child = fork();
  add(argv[1][0]);
  if (child == 0)
    turnstile_exit(0);
  turnstile_wait();
  check(add(0) == 2);
  turnstile_exit(0);
}
