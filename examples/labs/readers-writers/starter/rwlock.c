// One reader-writer lock, made of your semaphores and plain counters. The handout says what it must do.
#include "types.h"
#include "defs.h"

// A program calls this once, before any of the others.
void rw_init(void) {
  panic("rw_init is not written yet: finish semaphore.c first, then give each semaphore its permits");
}

void start_read(void) {}

void end_read(void) {}

void start_write(void) {}

void end_write(void) {}
