// No address from here on is a program's.
#define KERNBASE 0x80000000
