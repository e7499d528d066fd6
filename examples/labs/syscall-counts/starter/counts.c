// Counts of syscalls: one for each CPU, and a total. The handout says what they must do.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

// Runs once, before any process.
void counts_init(void) {}

// Counts one syscall. Nothing calls this yet: find the place in syscall.c.
void count_syscall(void) {}

// Stores the count of each of the NCPU CPUs in `per_cpu`, and returns the total.
int read_counts(int *per_cpu) {
  panic("read_counts is not written yet: fill in counts.c, and call count_syscall from syscall.c");
}
