// Makes a known number of syscalls, and compares the counts. The argument picks the test.
#include <turnstile/watch.h>

#include "driver.h"

#define CPUS 8
#define CHILDREN 3
#define CALLS 3

int syscall_counts(int per_cpu[CPUS]);

static int total(void) {
  int per_cpu[CPUS];
  return syscall_counts(per_cpu);
}

static void check_sum(void) {
  int per_cpu[CPUS] = {0}, sum = 0, all = syscall_counts(per_cpu);
  for (int cpu = 0; cpu < CPUS; cpu++)
    sum += per_cpu[cpu];
  expect("the sum of the CPUs' counts", sum, all);
}

static void make_calls(int calls) {
  while (calls-- > 0)
    getpid();
}

// How much the total rises while so many children make so many calls each.
static int rise_with(int children, int calls, int watches) {
  int before = total();
  for (int child = 0; child < children; child++) {
    if (fork() == 0) {
      if (calls == 0)
        turnstile_settle(); // until the parent waits, so that no race can lose a count here
      make_calls(calls);
      (exit)(0);
    }
  }
  for (int look = 0; look < watches; look++)
    check_sum();
  for (int child = 0; child < children; child++)
    (wait)(0);
  return total() - before;
}

int main(int argc, char **argv) {
  char test = argc > 1 ? argv[1][0] : 'a';
  if (test == 'a') { // alone
    int before = total();
    make_calls(CALLS);
    expect("the rise for 3 calls of getpid and 1 of syscall_counts", total() - before, CALLS + 1);
  } else if (test == 'e') { // exit
    expect("the rise for a fork, an exit, a wait and a syscall_counts", rise_with(1, 0, 0), 4);
  } else if (test == 'c') { // crowd; measured by one child, so that a miscount of exit costs nothing here
    int base = rise_with(0, 0, 0), one = rise_with(1, 0, 0) - base + CALLS;
    expect("the rise while 3 children call getpid", rise_with(CHILDREN, CALLS, 0), base + CHILDREN * one);
  } else { // watched
    expect("whether the calls are counted at all", rise_with(CHILDREN, CALLS, 3) > 0, 1);
    check_sum();
  }
  return done();
}
