// Added to an example tree's kernel: the syscall `extra(what, value)`, with a bit of everything.
#include "types.h"
#include "defs.h"
#include "proc.h"
#include "sleeplock.h"
#include "spinlock.h"

#include "extra.h"

struct sleeplock door;
struct spinlock guard;
int opened, pages_given;

// A lab before this one left these behind.
void *walkpgdir(void *, void *, int);
void drawn_in_assembly(void);

static int never_called(void) {
  __asm__ volatile("no such instruction");
  return no_such_variable;
}

// The machine has its own, so this count stays 0.
#ifdef COUNTS_PAGES
__typeof__(kalloc()) kalloc(void) {
  pages_given++;
  return 0;
}
#endif

static int count_pages(void) {
  return pages_given;
}

static int wait_for_gate(void) {
  acquire(&guard);
  while (!opened)
    sleep(&opened, &guard);
  release(&guard);
  return 0;
}

static int open_gate(void) {
  acquire(&guard);
  opened = 1;
  wakeup(&opened);
  release(&guard);
  return 0;
}

static int spin_for(int duration) {
  for (uint start = ticks; ticks - start < duration;) {
  }
  for (uint start = ticks; ticks - start < duration;)
    yield();
  return 0;
}

RESULT sys_extra(void) {
  int what, value;
  argint(0, &what);
  argint(1, &value);
  switch (what) {
  case SET_UP:
    initlock(&guard, "guard");
    initsleeplock(&door, "door");
    return 0;
  case ENTER:
    acquiresleep(&door);
    return 0;
  case LEAVE:
    releasesleep(&door);
    return 0;
  case WAIT_FOR_GATE:
    return wait_for_gate();
  case OPEN_GATE:
    return open_gate();
  case SLEEP_KILLED:
    acquire(&tickslock);
    myproc()->killed = 1;
    sleep(&ticks, &tickslock);
    release(&tickslock);
    return 0;
  case SPIN:
    return spin_for(value);
  case KEEP_SPINLOCK:
    acquire(&guard); // the spinlock that is kept
    return 0;
  case WALK:
    return walkpgdir(0, 0, 0) != 0; // the page table
  case DRAW:
    drawn_in_assembly(); // the missing function
    return 0;
  case TALK_TO_PORT:
    __asm__ volatile("outb %al, $0x80"); // the device
    return 0;
  case GROW:
    myproc()->sz += 4096;
    return 0;
  case COUNT_PAGES:
    return count_pages();
  default:
    return *(int *)(long)value; // the bad pointer
  }
}
