// Five philosophers sit in seats 0 to 4. The one in seat i needs forks i and (i + 1) % 5 to eat.
// Fill in the three functions, so that neighbours never eat together, two who are not neighbours
// can, and nobody waits for ever. Each philosopher is a process, so use semaphores:
// sem_init(i, value), sem_acquire(i) and sem_release(i).
//
//   host-cli explore philosophers.c driver.c
#include "kernel/types.h"
#include "user/user.h"
#include <turnstile.h>

#define SEATS 5

// Called once, before anyone sits down.
void lay_table(void) {}

// Returns when the philosopher in this seat may eat.
void pick_up(int seat) {
  check(!"pick_up is not written yet");
  exit(1);
}

// Called when that philosopher has eaten.
void put_down(int seat) {}
