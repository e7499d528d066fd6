// A correct submission. The benchmark gives each copy a STUDENT of its own.
#include "types.h"
#include "user.h"

enum { SEATS = 5, MEALS = 3 };

int main(void) {
  printf(1, "Solution of student %d\n", STUDENT);
  for (int i = 0; i < SEATS; i++)
    sem_init(i, 1);
  for (int i = 0; i < SEATS; i++) {
    if (fork() == 0) {
      int left = i, right = (i + 1) % SEATS;
      for (int meal = 0; meal < MEALS; meal++) {
        sem_acquire(i % 2 ? right : left);
        sem_acquire(i % 2 ? left : right);
        printf(1, "Philosopher %d has picked up both forks\n", i);
        sleep(10);
        printf(1, "Philosopher %d has put down both forks\n", i);
        sem_release(left);
        sem_release(right);
      }
      exit();
    }
  }
  while (wait() >= 0) {}
  printf(1, "done\n");
  exit();
}
