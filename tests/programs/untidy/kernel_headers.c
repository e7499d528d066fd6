// Prints: 1024 4096 0 1 1
#include "kernel/types.h"
#include "kernel/date.h"
#include "kernel/fs.h"
#include "kernel/file.h"
#include "kernel/memlayout.h"
#include "kernel/riscv.h"
#include "kernel/sleeplock.h"
#include "kernel/spinlock.h"
#include "kernel/vm.h"
#include "user/user.h"
#include "date.h"
#include "file.h"
#include "fs.h"
#include "memlayout.h"
#include "mmu.h"
#include "sleeplock.h"
#include "spinlock.h"
#include "traps.h"
#include "x86.h"

int main(void) {
  struct spinlock lock = {0};
  int was = xchg(&lock.locked, 1);
  int grows = sbrklazy(8) != SBRK_ERROR && sys_sbrk(8, SBRK_EAGER) != SBRK_ERROR && sync() == 0;
  printf("%d %d %d %d %d\n", BSIZE, PGROUNDUP(1), was, lock.locked, grows);
}
