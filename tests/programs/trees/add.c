// The syscall `add`, for the end of the x86 example's proc.c. With 0 it only returns the sum.

static struct spinlock own = {.name = "own"};
static int sum;

int sys_add(void) {
  int way;
  argint(0, &way);
  struct spinlock *lock = way == 't' ? &ptable.lock : &own;
  // 'p' peeks, and does nothing if the lock is held.
  if (way && !(way == 'p' && lock->locked)) {
    acquire(lock);
    int old = sum;
    sum = old + 1;
    release(lock);
  }
  return way ? 0 : sum;
}
