#pragma once

// A process's own memory lies below this address.
#define KERNBASE 0x80000000
