// Around the tree's locks. Its own code does the locking, and this tells Turnstile's kernel.
//
// Stock code takes the locks of the process table many times in each syscall. That costs no entry
// into the kernel and leaves no event, unless such a lock comes to matter: somebody has to wait for
// it, or its holder goes on to take another.

THEIR(acquire);
THEIR(release);
THEIR(initlock);
THEIR(acquiresleep);
THEIR(releasesleep);
THEIR_VARIABLE(char, wait_lock);
THEIR_VARIABLE(char, pid_lock);
THEIR_VARIABLE(char, tickslock);

static void report(struct task *me, int deed, void *lock, const void *site) {
  const char *name = layout.lock_name == TURNSTILE_NOWHERE ? NULL : MEMBER(char *, lock, lock_name);
  REQUEST(SPINLOCK, lock, deed, name, site);
  me->is_fresh = 0;
}

// The task whose process has this as its own lock, or null.
INLINE struct task *owner_of(void *lock) {
  int slot = layout.table_lock ? -1 : slot_of(lock);
  int is_one = slot >= 0 && slot < TURNSTILE_PROCESSES && lock == lock_of(proc_in(slot));
  return is_one ? &machine.tasks[slot] : NULL;
}

static int is_stock_lock(void *lock) {
  return lock == layout.table_lock || lock == &their_wait_lock || lock == &their_pid_lock ||
         lock == &their_tickslock || owner_of(lock);
}

static struct held *find_held(struct task *me, void *lock) {
  for (int index = me->held_count; index-- > 0;)
    if (me->held[index].lock == lock)
      return &me->held[index];
  return NULL;
}

static void forget_held(struct task *me, struct held *held) {
  for (; held + 1 < &me->held[me->held_count]; held++)
    held[0] = held[1];
  *held = (struct held){0};
  me->held_count--;
}

// Where locks nest in a stock function, its own line says more than that of the program's syscall.
static const void *nested_site(struct task *me, struct held *held) {
  return held->site == me->site && held->caller ? held->caller : held->site;
}

static void make_held_known(struct task *me, int is_waiting) {
  for (struct held *held = me->held; held < &me->held[me->held_count]; held++)
    if (!held->is_known && (is_waiting || !me->unseen)) {
      held->is_known = 1;
      report(me, TURNSTILE_TAKES, held->lock, is_waiting ? nested_site(me, held) : held->site);
    }
}

#if TURNSTILE_GATES
#include "gates.c"
#else
#define await_gate(me, lock)
#define shut_gate(me, lock)
#define open_gate(lock)
#endif

// A failed try waits here and not in a loop, so that a deadlock leaves nobody running.
u32 turnstile_xv6_grab(volatile void *word, u32 value, ...) {
  struct task *me = self();
  struct held *taking = &me->taking;
  turnstile_hush(word);
  u32 old = turnstile_exchange(word, value, CALLER);
  taking->word = word;
  if (!old || !value || !taking->lock)
    return old;
  // On real CPUs the holder is about to let go.
  for (int spins = machine.is_guided ? 0 : 2000; spins > 0; spins--)
    if (*(volatile u32 *)word == 0)
      return old;
  make_held_known(me, 1);
  taking->is_known = 1;
  report(me, TURNSTILE_WAITS, taking->lock, taking->site);
  await_zero(me, FREE_LOCK, word, taking->site);
  return old;
}

static long take_lock(struct task *me, void *lock, long extra, int is_known, const void *site,
                      const void *caller) {
  int is_unseen = is_stock_lock(lock);
  if (is_known)
    make_held_known(me, 0);
  me->taking =
      (struct held){.lock = lock, .site = site, .caller = caller, .depth = 1, .is_known = is_known};
  me->in_lock_code++;
  if (is_unseen) {
    look_away(me);
    await_gate(me, lock);
  }
  long result = their_acquire(lock, extra);
  if (is_unseen) {
    shut_gate(me, lock);
    look_again(me);
  }
  me->in_lock_code--;

  struct held *held = find_held(me, lock);
  if (held) {
    held->depth++;
  } else if (me->held_count < MOST_HELD) {
    me->held[me->held_count++] = me->taking;
    if (me->taking.is_known)
      report(me, TURNSTILE_TAKES, lock, site);
  }
  me->taking = (struct held){0};
  if (is_unseen || !held && me->held_count == MOST_HELD)
    turnstile_note(TURNSTILE_ACQUIRE, lock, 0, site);
  return result;
}

static long drop_lock(struct task *me, void *lock, long extra, const void *site) {
  int is_unseen = is_stock_lock(lock);
  struct held *held = find_held(me, lock);
  if (is_unseen && lock == layout.table_lock)
    notice(me, ANY_STATE);
  else if (is_unseen && owner_of(lock))
    notice_one(me, owner_of(lock), ANY_STATE);
  if (is_unseen || !held)
    turnstile_note(TURNSTILE_RELEASE, lock, 0, site);
  if (held && !is_unseen)
    turnstile_hush(held->word);
  int is_nested = held && --held->depth > 0;
  if (held && !is_nested) {
    if (held->is_known)
      report(me, TURNSTILE_RELEASES, lock, site);
    forget_held(me, held);
  }

  me->in_lock_code++;
  if (is_unseen)
    look_away(me);
  long result = their_release(lock, extra);
  if (is_unseen)
    look_again(me);
  me->in_lock_code--;

  // A reentrant lock that does not count is free after the first release.
  if (is_nested && held->word && *(volatile u32 *)held->word == 0) {
    if (held->is_known)
      report(me, TURNSTILE_RELEASES, lock, site);
    forget_held(me, held);
  }
  if (is_unseen && !is_nested)
    open_gate(lock);
  notice(me, is_unseen ? 1 << FREE_LOCK : 1 << FREE_LOCK | ANY_STATE);
  return result;
}

long turnstile_around_acquire(void *lock, long extra) {
  struct task *me = self();
  if (me->is_in_scheduler)
    escape(me->escape);
  if (me->kernel_stack - (char *)HERE > STACK_BYTES - 2048)
    give_up(TURNSTILE_PANIC, "the kernel stack overflowed", CALLER);
  const void *site = is_stock_lock(lock) ? blame(me, HERE) : blame_addition(me, HERE);
  // A walk along the table passes many slots in which nothing can happen.
  struct task *owner = owner_of(lock);
  int is_vacant = owner && !owner->is_alive && !is_stock(CALLER);
  if (!is_vacant)
    point_before(me, CALLER, site);
  int is_routine = is_vacant || me->unseen || is_stock(CALLER) && is_stock_lock(lock);
  return take_lock(me, lock, extra, !is_routine, site, CALLER);
}

long turnstile_around_release(void *lock, long extra) {
  struct task *me = self();
  return drop_lock(me, lock, extra, is_stock_lock(lock) ? blame(me, HERE) : blame_addition(me, HERE));
}

long turnstile_around_initlock(void *lock, long name, long extra) {
  struct task *me = self();
  if (machine.is_booting)
    return their_initlock(lock, name, extra);
  const void *site = blame_addition(me, HERE);
  point_before(me, NULL, site);
  REQUEST(SPINLOCK, lock, TURNSTILE_RESETS, NULL, site);
  long result = their_initlock(lock, name, extra);
  me->is_fresh = 0;
  notice(me, 1 << FREE_LOCK);
  return result;
}

long turnstile_around_acquiresleep(void *lock, long extra) {
  struct task *me = self();
  me->is_fresh = 0;
  me->sleep_lock = lock;
  long result = their_acquiresleep(lock, extra);
  me->sleep_lock = NULL;
  if (!me->unseen)
    REQUEST(SLEEP_LOCK, lock, TURNSTILE_TAKES, NULL, blame_addition(me, HERE));
  return result;
}

// The tree may refuse a stranger's release, so it is the wake-up inside that counts as one.
long turnstile_around_releasesleep(void *lock, long extra) {
  struct task *me = self();
  me->is_fresh = 0;
  me->sleep_lock = lock;
  long result = their_releasesleep(lock, extra);
  me->sleep_lock = NULL;
  return result;
}

// Forgets the locks that were opened by some other way than `release`.
static void forget_opened_locks(struct task *me) {
  for (int index = me->held_count; index-- > 0;) {
    struct held *held = &me->held[index];
    if (depth_of(me) > 0 && (!held->word || *(volatile u32 *)held->word))
      continue;
    if (held->is_known)
      report(me, TURNSTILE_RELEASES, held->lock, me->site);
    forget_held(me, held);
  }
}

// Complains of a spinlock that the caller holds as it gives up its CPU, if there is one.
static void complain_of_held_lock(struct task *me, int deed, const void *site) {
  forget_opened_locks(me);
  for (struct held *held = me->held; held < &me->held[me->held_count]; held++)
    if (held->lock != lock_of(me->proc) || deed == TURNSTILE_RETURNS_WITH) {
      make_held_known(me, 0);
      report(me, deed, held->lock, site ? site : held->site);
      return;
    }
}
