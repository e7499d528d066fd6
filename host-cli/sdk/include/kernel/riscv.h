// RISC-V xv6.
#include "../mmu.h"

#define MAXVA (1L << 38)
