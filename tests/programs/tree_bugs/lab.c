// A lab's kernel code, for either example tree, with the kinds of bug that students' trees have.
#include "defs.h"
#include "lab.h"
#include "proc.h"
#include "spinlock.h"

#ifndef SSTATUS_SIE // which only RISC-V has
#define push_off pushcli
#define pop_off popcli
typedef int result;
#else
typedef uint64 result;
#endif

static int flaw;
static struct spinlock guard, other;

static int total, counts_calls;

static void add(void) {
  if (flaw == UNLOCKED_SUM) {
    total += 1; // unlocked sum
  } else if (flaw == INTERRUPTS_ONLY) {
    push_off();
    total += 1; // interrupts only
    pop_off();
  } else {
    acquire(&guard);
    total += 1;
    release(&guard);
  }
}

// syscall() calls this.
void count_call(void) {
  if (counts_calls && flaw == UNLOCKED_CALL_COUNT)
    total++; // unlocked count
  else if (counts_calls)
    add();
}

static struct {
  struct spinlock lock;
  int value, is_open, taken[2];
} sem;

static void open_semaphore(int permits) {
  acquire(&guard);
  if (!sem.is_open || flaw == OPENS_AGAIN) {
    initlock(&sem.lock, "sem");
    sem.value = permits;
    sem.is_open = 1;
  }
  release(&guard);
}

static int down(void) {
  if (flaw == NO_GUARD) {
    while (sem.value == 0) {}
    return sem.value--;
  }
  acquire(&sem.lock);
  while (sem.value <= 0 && sem.is_open) {
    if (flaw == LOST_WAKEUP) {
      release(&sem.lock);
      acquire(&sem.lock);
    }
    sleep(&sem, &sem.lock); // the sleep
    if (flaw == IF_FOR_WHILE)
      break;
  }
  sem.value--;
  release(&sem.lock);
  return 0;
}

static void up(void) {
  acquire(&sem.lock);
  sem.value++;
  wakeup(&sem); // the wakeup
  release(&sem.lock);
  if (flaw == RELEASES_TWICE)
    release(&sem.lock); // second release
}

static void free_semaphore(void) {
  acquire(&sem.lock);
  sem.is_open = 0;
  if (flaw != SILENT_FREE)
    wakeup(&sem);
  release(&sem.lock);
}

static int create(void) {
  acquire(&guard);
  int slot = sem.taken[0];
  if (flaw == SLOT_RACE) {
    release(&guard);
    acquire(&guard);
  }
  sem.taken[0] = sem.taken[slot] = 1;
  release(&guard);
  return slot;
}

// A first-come lock, whose queue is a ring.
#define RING 4
static int ring[2 * RING], front, length;

static void lock(void) {
  int me = myproc()->pid;
  acquire(&guard);
  ring[(front + length++) % (flaw == RING_WRAPS ? 2 * RING : RING)] = me;
  while (ring[front] != me)
    sleep(ring, &guard); // the queue
  release(&guard);
}

static void unlock(void) {
  acquire(&guard);
  ring[front] = 0;
  front = (front + 1) % RING;
  length--;
  wakeup(ring);
  release(&guard);
}

static int next_ticket, serving;

static void ticket_lock(void) {
  int mine = __sync_fetch_and_add(flaw == NO_TICKET ? &serving : &next_ticket, flaw != NO_TICKET);
  while (__atomic_load_n(&serving, __ATOMIC_ACQUIRE) < mine) {}
}

static int arrived, round;

static void arrive(int workers) {
  acquire(&guard);
  int mine = round;
  if (flaw == SECOND_ROUND_STUCK ? ++arrived == workers : ++arrived >= workers) {
    if (flaw != SINGLE_USE && flaw != SECOND_ROUND_STUCK)
      arrived = 0;
    round++;
    wakeup(&round);
  }
  while (round == mine)
    sleep(&round, &guard); // the barrier
  release(&guard);
}

static void both_locks(int is_child) {
  int swaps = is_child && flaw == OPPOSITE_ORDERS;
  acquire(swaps ? &other : &guard);
  acquire(swaps ? &guard : &other); // the second lock
  release(&guard);
  release(&other);
}

static void nap(void) {
  acquire(&other);
  if (flaw != NAPS_WITH_SPINLOCK)
    release(&other);
  acquire(&tickslock);
  sleep(&ticks, &tickslock); // the nap
  release(&tickslock);
}

static int flag;

result sys_lab(void) {
  int call, number;
  argint(0, &call);
  argint(1, &number);
  if (flaw == EMPTY_CALLS)
    return 1;
  switch (call) {
  case CHOOSE:
    flaw = number;
    initlock(&guard, "guard");
    initlock(&other, "other");
    break;
  case COUNT_CALLS: counts_calls = 1; break;
  case ADD: add(); break;
  case TOTAL: return total;
  case OPEN: open_semaphore(number); break;
  case DOWN: return down();
  case UP: up(); break;
  case FREE: free_semaphore(); break;
  case CREATE: return create();
  case LOCK: lock(); break;
  case UNLOCK: unlock(); break;
  case TICKET_LOCK: ticket_lock(); break;
  case TICKET_UNLOCK: __sync_fetch_and_add(&serving, 1); break;
  case ARRIVE: arrive(number); break;
  case BOTH_LOCKS: both_locks(number); break;
  case NAP: nap(); break;
  case AWAIT_FLAG:
    while (!__atomic_load_n(&flag, __ATOMIC_ACQUIRE)) {} // the spin
    break;
  case SET_FLAG: __atomic_store_n(&flag, flaw != FLAG_NEVER_SET, __ATOMIC_RELEASE); break;
  }
  return 0;
}
