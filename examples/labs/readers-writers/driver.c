// What the semaphores' syscalls return, when one process uses them by itself.
#include "driver.h"

int(sem_init)(int index, int permits), sem_acquire(int index), sem_release(int index);

int main(void) {
  expect("sem_init(7, 1)", (sem_init)(7, 1), 0);
  expect("sem_acquire(7)", sem_acquire(7), 0);
  expect("sem_release(7)", sem_release(7), 0);
  expect("sem_init(0, -1)", (sem_init)(0, -1), -1);
  expect("sem_init(8, 1)", (sem_init)(8, 1), -1);
  expect("sem_acquire(-1)", sem_acquire(-1), -1);
  expect("sem_release(8)", sem_release(8), -1);
  return done();
}
