// One reader-writer lock that prefers writers, made of semaphores and two counters.
//
// The readers hold ROOM as a group: the first one in takes it, and the last one out gives it back.
// The writers hold DOOR in the same way, and no new reader gets past it meanwhile.
#include "types.h"
#include "defs.h"

enum { ROOM, DOOR, READERS_GUARD, WRITERS_GUARD };

static int readers; // inside
static int writers; // inside or waiting

void rw_init(void) {
  for (int index = ROOM; index <= WRITERS_GUARD; index++)
    sem_init(index, 1);
}

void start_read(void) {
  sem_acquire(DOOR);
  sem_acquire(READERS_GUARD);
  if (++readers == 1)
    sem_acquire(ROOM);
  sem_release(READERS_GUARD);
  sem_release(DOOR);
}

void end_read(void) {
  sem_acquire(READERS_GUARD);
  if (--readers == 0)
    sem_release(ROOM);
  sem_release(READERS_GUARD);
}

void start_write(void) {
  sem_acquire(WRITERS_GUARD);
  if (++writers == 1)
    sem_acquire(DOOR);
  sem_release(WRITERS_GUARD);
  sem_acquire(ROOM);
}

void end_write(void) {
  sem_release(ROOM);
  sem_acquire(WRITERS_GUARD);
  if (--writers == 0)
    sem_release(DOOR);
  sem_release(WRITERS_GUARD);
}
