#pragma once
#include "spinlock.h"

// A lock for a long job. Whoever wants it gives up their CPU until it is free.
struct sleeplock {
  struct spinlock lk; // guards the next two
  uint locked;        // 1 while it is taken
  int pid;            // the process that took it
  char *name;
};
