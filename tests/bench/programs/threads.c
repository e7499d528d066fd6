// The measures of POSIX threads on Turnstile.
#define report(name, nanos) printf("measured %s %ld\n", name, (long)(nanos))

#include "thread_measures.h"

int main(void) {
  report("cpus", sysconf(_SC_NPROCESSORS_ONLN));
  measure_threads();
}
