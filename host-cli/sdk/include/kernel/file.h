// RISC-V xv6.
#include "../file.h"
