// Counts of syscalls: one for each CPU, and a total.
//
// Every CPU writes the total, so it needs a lock. Only one CPU writes each of the others, for which
// interrupts off would do. But a reader on any CPU must find that they add up to the total, so they
// change together with it, under the same lock.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

static struct spinlock counts_lock;
static int total, on_cpu[NCPU];

void counts_init(void) {
  initlock(&counts_lock, "counts");
}

void count_syscall(void) {
  acquire(&counts_lock); // which also turns interrupts off, as cpuid needs
  on_cpu[cpuid()]++;
  total++;
  release(&counts_lock);
}

int read_counts(int *per_cpu) {
  acquire(&counts_lock);
  for (int cpu = 0; cpu < NCPU; cpu++)
    per_cpu[cpu] = on_cpu[cpu];
  int all = total;
  release(&counts_lock);
  return all;
}
