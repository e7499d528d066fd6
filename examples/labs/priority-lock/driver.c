// What the two syscalls return, when one process uses them by itself.
#include "driver.h"

int pacquire(void), prelease(void);

int main(void) {
  expect("prelease() of the free lock", prelease(), -1);
  expect("pacquire() of the free lock", pacquire() >= 0 ? 0 : -1, 0);
  expect("a second pacquire() by the holder", pacquire(), -1);
  expect("prelease() by the holder", prelease() >= 0 ? 0 : -1, 0);
  expect("a second prelease()", prelease(), -1);
  return done();
}
