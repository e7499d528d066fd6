// What `sys_sbrk` takes. Both mean the same here.
#define SBRK_EAGER 1
#define SBRK_LAZY 2
