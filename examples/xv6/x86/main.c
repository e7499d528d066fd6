#include "defs.h"

// Runs once, before any process. This is the place to initialize a lock of your own.
int main(void) {
  pinit();
  tvinit();
  userinit();
  scheduler();
}
