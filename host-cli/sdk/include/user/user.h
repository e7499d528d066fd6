// RISC-V xv6.
#include "../turnstile/calls.h"

#ifndef SBRK_ERROR
#define SBRK_ERROR ((char *)-1)
#endif
