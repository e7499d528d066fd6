// RISC-V xv6.
#include "../sleeplock.h"
