#pragma once

#define PGSIZE 4096 // what one call of kalloc gives
#define PGROUNDDOWN(address) ((address) / PGSIZE * PGSIZE)
#define PGROUNDUP(address) PGROUNDDOWN((address) + PGSIZE - 1)

#define FL_IF (1 << 9) // the bit of readeflags() that is set while interrupts are on
#define DPL_USER 3     // the low bits of a trap frame's `cs`, if the trap came from a user program
