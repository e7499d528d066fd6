// RISC-V xv6.
#include "../spinlock.h"
