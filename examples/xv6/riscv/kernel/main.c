#include "defs.h"

// Runs on the first CPU, before any process. This is the place to initialize a lock of your own.
void main(void) {
  procinit();
  trapinit();
  userinit();
  scheduler();
}
