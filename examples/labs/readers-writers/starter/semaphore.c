// Counting semaphores, known by their index. The handout says what they must do.
// The last three functions return 0, or -1 for an index or a number of permits that is out of range.
#include "types.h"
#include "param.h"
#include "spinlock.h"
#include "proc.h"
#include "defs.h"

#define NSEM 8

// Runs once, before any process.
void semaphores_init(void) {}

int sem_init(int index, int permits) {
  panic("sem_init is not written yet: begin with a table of NSEM semaphores");
}

// Takes a permit, and sleeps until there is one.
int sem_acquire(int index) {
  panic("sem_acquire is not written yet: sleeplock.c shows how to wait");
}

// Adds a permit. Any process may.
int sem_release(int index) {
  panic("sem_release is not written yet");
}
