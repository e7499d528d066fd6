#pragma once
#include "types.h"

// A lock for a short job. Whoever wants it keeps their CPU busy until it is free.
struct spinlock {
  uint locked;     // 1 while it is taken
  struct cpu *cpu; // the CPU that took it
  char *name;      // what reports call it
};
