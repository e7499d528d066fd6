// Scheduling points, and how tasks park and wake each other.
//
// In xv6 a wake-up is a plain store to `p->state`, and a spinlock is freed by a plain store too. So
// a parked task says what it waits for, and the others look after everything that could be one.

#define WATCH(name) (*(volatile u32 *)(TURNSTILE_AREA + TURNSTILE_FIELD_##name))

void __tsan_atomic_thread_fence(int order);

// Turns the hooks off, so that what follows is part of one step and leaves no record. Such stores
// bypass the store buffer, so it is emptied first.
static void look_away(struct task *me) {
  if (me->unseen == 0 && machine.is_guided) {
    if (WATCH(BUFFERS))
      __tsan_atomic_thread_fence(__ATOMIC_SEQ_CST);
    me->span = WATCH(SPAN);
    WATCH(SPAN) = 0;
  }
  me->unseen++;
}

static void look_again(struct task *me) {
  if (--me->unseen == 0 && machine.is_guided)
    WATCH(SPAN) = me->span;
}

// Enters Turnstile's kernel, where other tasks may run. They must find the hooks on.
static long ask(long request, long a, long b, long c, const void *site) {
  struct task *me = self();
  if (!me->unseen || !machine.is_guided)
    return turnstile_call(request, a, b, c, site);
  WATCH(SPAN) = me->span;
  long answer = turnstile_call(request, a, b, c, site);
  WATCH(SPAN) = 0;
  return answer;
}

#define REQUEST(name, a, b, c, site) ask(TURNSTILE_TREE_##name, (long)(a), (long)(b), (long)(c), site)
#define NATIVE(name, a, b, c) \
  ask(TURNSTILE_NATIVE + SYS_##name, (long)(a), (long)(b), (long)(c), self()->site)

// Makes a request that is as good as a scheduling point.
static long give_way(struct task *me, long request, long a, long b, long c, const void *site) {
  long answer = ask(request, a, b, c, site);
  me->is_fresh = 1;
  return answer;
}

// Tells a proof that the order of this step matters, though the hooks see no reason.
INLINE void depend(int act, const volatile void *address) {
  if (machine.is_exhaustive)
    turnstile_note(act, address, 1, self()->site);
}

// A point before a call from `caller`. Stock code needs only one for a run of such calls.
static void point_before(struct task *me, const void *caller, const void *site) {
  if (!me->unseen && !(me->is_fresh && is_stock(caller))) {
    turnstile_point(site);
    me->is_fresh = 1;
  }
}

// Sleeps until `me->waits`, which the caller has set, is cleared.
static void park(struct task *me, int reason, const void *site) {
  while (LOAD(me->waits) != NOTHING)
    give_way(me, TURNSTILE_TREE_PARK, (long)&me->waits, reason, 0, site);
}

// The same, for at most this many ticks. Returns the time by Turnstile's clock.
static u64 park_for(struct task *me, u64 ticks) {
  STORE(me->waits, LATER_TICK);
  u64 now = give_way(me, TURNSTILE_TREE_PARK, (long)&me->waits, TURNSTILE_FOR_TIMER, ticks, me->site);
  if (!SWAP_IF(me->waits, LATER_TICK, NOTHING))
    park(me, TURNSTILE_FOR_CPU, me->site);
  return now;
}

static int is_killed(const char *proc) {
  return layout.killed != TURNSTILE_NOWHERE && MEMBER(volatile int, proc, killed);
}

static int is_any_cpu_free(void) {
  for (int cpu = 0; cpu < machine.cpus; cpu++)
    if (!LOAD(machine.cpu_is_taken[cpu]))
      return 1;
  return 0;
}

// Whether a task that waits in this way can go on.
static int can_go_on(struct task *task, enum wait wait) {
  char *proc = proc_in(task - machine.tasks);
  switch (wait) {
  case RUNNABLE_STATE:
    return state_of(proc) == layout.runnable || state_of(proc) == layout.unused ||
           state_of(proc) == layout.zombie;
  case LATER_TICK:
    return state_of(proc) == layout.runnable && is_killed(proc);
  case FREE_LOCK:
  case FREE_CPU:
    return task->awaited_word ? *task->awaited_word == 0 : is_any_cpu_free();
  default:
    return 0;
  }
}

// Waits until a word that was not zero has been seen to be, or with null until some CPU is free.
static void await_zero(struct task *me, enum wait wait, volatile u32 *word, const void *site) {
  me->awaited_word = word;
  STORE(me->waits, wait);
  if (!can_go_on(me, wait) || !SWAP_IF(me->waits, wait, NOTHING))
    park(me, wait == FREE_LOCK ? TURNSTILE_FOR_LOCK : TURNSTILE_FOR_CPU, site);
  me->awaited_word = NULL;
}

#define ANY_STATE (1 << RUNNABLE_STATE | 1 << LATER_TICK)

// Wakes a task if it waits in one of these ways, and can go on.
static int notice_one(struct task *me, struct task *task, int ways) {
  enum wait wait = LOAD(task->waits);
  if (!(ways & 1 << wait) || !can_go_on(task, wait) || !SWAP_IF(task->waits, wait, BEING_WOKEN))
    return 0;
  int how = me->has_signalled ? TURNSTILE_BY_WAKEUP
            : is_killed(proc_in(task - machine.tasks)) ? TURNSTILE_BY_KILL : TURNSTILE_BY_STORE;
  REQUEST(UNPARK, task->pid, &task->waits, how, blame(me, HERE));
  return 1;
}

static int notice(struct task *me, int ways) {
  int woken = 0;
  // The store that frees a lock must be seen before its waiters are looked at.
  if (!machine.is_guided)
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
  EACH_TASK(task)
    if (ways & 1 << task->waits)
      woken += notice_one(me, task, ways);
  return woken;
}

// Lets others run, for one that waits for something brief.
static void be_patient(struct task *me) {
  give_way(me, TURNSTILE_TREE_YIELD, 0, 0, 0, me->site);
}
