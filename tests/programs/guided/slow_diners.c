// Each look at the clock costs time, so in most schedules the run is stopped during the first meal.
#include "types.h"
#include "user.h"

int main(void) {
  for (int i = 0; i < 5; i++)
    sem_init(i, 1);
  for (int seat = 0; seat < 5; seat++)
    if (fork() > 0)
      for (;;) {
        write(1, "?", 1);
        sem_acquire(seat);
        sem_acquire((seat + 1) % 5);
        for (int k = 0; k < 20000; k++)
          uptime();
        sem_release(seat);
        sem_release((seat + 1) % 5);
      }
  exit();
}
