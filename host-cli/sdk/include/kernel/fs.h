// RISC-V xv6.
#define BSIZE 1024
#include "../fs.h"
