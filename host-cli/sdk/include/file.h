// The one name that programs take from the kernel's file table.
#define CONSOLE 1
