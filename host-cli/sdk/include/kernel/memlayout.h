// RISC-V xv6.
#include "../memlayout.h"
