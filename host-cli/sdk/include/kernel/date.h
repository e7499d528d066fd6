// RISC-V xv6.
#include "../date.h"
