// The timer.
//
// Nothing ticks by itself, or no run with a deadlock would ever come to rest. Whoever needs the time
// runs the tree's own handler for the ticks that are due, as CPU 0 would while it was idle.

THEIR(trap);
THEIR(kerneltrap);
THEIR(clockintr);
THEIR_VARIABLE(u32, ticks);

enum { X86_TIMER_TRAP = 32, FRAME_BYTES = 256 };

// A handler that wakes sleepers gets this many ticks before a run counts as stuck.
enum { LAST_TICKS = 1000 };

// So many looks at the clock with no sleep between them are taken for waiting.
enum { EAGER_POLLS = 4 };

static void handle_tick(struct task *me) {
  if (layout.is_riscv) {
    me->cause = layout.timer_cause;
    me->status_register = RISCV_FROM_KERNEL;
    their_kerneltrap ? their_kerneltrap() : their_clockintr();
  } else {
    u32 frame[FRAME_BYTES / sizeof(u32)];
    fill(frame, 0, sizeof frame);
    MEMBER(u32, frame, trap) = X86_TIMER_TRAP;
    their_trap(frame);
  }
}

// Brings the tree's clock up to `time`. The caller holds no CPU.
static void tick_until(struct task *me, u64 time) {
  if (LOAD(machine.ticks) >= time)
    return;
  char *proc = me->proc;
  u64 cause = me->cause;
  me->proc = NULL;
  while (!try_cpu(me, 0))
    await_zero(me, FREE_CPU, &machine.cpu_is_taken[0], me->site);
  depend(TURNSTILE_TOUCH, &their_ticks);
  depend(TURNSTILE_TOUCH, &machine.slots);
  look_away(me);
  for (; machine.ticks < time; machine.ticks++) {
    me->interrupts_on = 0;
    handle_tick(me);
  }
  look_again(me);
  me->proc = proc;
  me->cause = cause;
  me->status_register = 0;
  interrupts_on(me);
}

// Sleeps until the tick `time`, or until a kill wakes the process. Returns what the time is then.
static u64 doze_until(struct task *me, u64 time) {
  u64 ticks = LOAD(machine.ticks);
  u64 now = park_for(me, time > ticks ? time - ticks : 0);
  if (is_killed(me->proc) && state_of(me->proc) == layout.runnable)
    return ticks;
  return machine.is_exhaustive || now < time ? time : now;
}

// Passes on the ticks that Turnstile's clock has counted, if that takes no waiting.
static void catch_up(struct task *me, u64 now) {
  if (!machine.is_exhaustive && !LOAD(machine.cpu_is_taken[0]))
    tick_until(me, now);
}

static void let_a_tick_pass(struct task *me) {
  depend(TURNSTILE_TOUCH, &their_ticks);
  u64 next = LOAD(machine.ticks) + 1, now = doze_until(me, next);
  if (me->cpu == NO_CPU) {
    tick_until(me, now > next ? now : next);
  } else if (&their_ticks && SWAP_IF(machine.ticks, next - 1, next)) {
    // The caller holds a CPU, and perhaps a lock that the handler needs.
    __atomic_fetch_add(&their_ticks, 1, __ATOMIC_SEQ_CST);
  }
}

void turnstile_xv6_poll(void) {
  struct task *me = self();
  if (!me->unseen && ++me->polls == EAGER_POLLS) {
    me->polls = 0;
    let_a_tick_pass(me);
  }
}

// Comes before the last task that could run stops doing so.
static void give_timer_a_last_chance(struct task *me) {
  EACH_TASK(task)
    if (LOAD(task->is_alive) && task != me && LOAD(task->waits) != RUNNABLE_STATE)
      return;
  for (int left = LAST_TICKS; left > 0; left--) {
    int sleepers = 0;
    EACH_TASK(task) {
      if (task->is_alive && LOAD(task->waits) != RUNNABLE_STATE && (task != me || me->proc))
        return;
      sleepers += task->waits == RUNNABLE_STATE;
    }
    if (!sleepers)
      return;
    tick_until(me, machine.ticks + 1);
    notice(me, ANY_STATE);
  }
}

// A run begins at midnight on the first day of 2025.
void turnstile_own_cmostime(u32 *date) {
  u64 seconds = machine.ticks / TURNSTILE_TICKS_PER_SECOND;
  u32 parts[] = {seconds % 60, seconds / 60 % 60, seconds / 3600 % 24, 1, 1, 2025};
  copy(date, parts, sizeof parts);
}
