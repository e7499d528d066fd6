// The scheduler's part in the life of a process: its first run, each sleep, and its end.

THEIR(allocproc);
THEIR(forkret);
THEIR(sched);
THEIR(sleep);
THEIR(wakeup);
THEIR(wakeup1);
THEIR(killed);

// A page table is a name and no more. A new one is the first, until its process has started.
#define NEW_PAGE_TABLE ((char *)TURNSTILE_TREE_PAGE_TABLES)

// Turnstile gives each process its memory. The tree is told of enough to cover every address.
enum { PROCESS_BYTES = TURNSTILE_TREE_STACK_END };

int turnstile_xv6_slots(void) {
  depend(TURNSTILE_PEEK, &machine.slots);
  return LOAD(machine.slots);
}

// That of a process which is no thread.
INLINE char *page_table_of(char *proc) {
  return NEW_PAGE_TABLE + 4096 * (slot_of(proc) + 1);
}

static void give_memory(char *proc) {
  MEMBER(char *, proc, page_table) = page_table_of(proc);
  MEMBER(u32, proc, size) = PROCESS_BYTES;
}

static struct task *new_task(char *proc) {
  int slot = slot_of(proc);
  struct task *task = &machine.tasks[slot];
  task->self = task;
  task->kernel_stack = stacks[slot] + STACK_BYTES;
  task->proc = proc;
  task->pid = MEMBER(int, proc, pid);
  task->cpu = NO_CPU;
  task->is_alerted = 0;
  task->interrupts_on = task->is_alive = task->is_fresh = 1;
  return task;
}

// Makes the request. The child must not touch the stack, which is still its parent's.
long spawn_task(long pid, struct task *task, long is_thread, const void *site)
    __asm__("turnstile_spawn");
#define TEXT(number) #number
#define NUMBER(macro) TEXT(macro)
__asm__(".pushsection .text\n"
        "turnstile_spawn:\n"
        "  mov %rcx, %r8\n"
        "  mov $" NUMBER(TURNSTILE_TREE_SPAWN) ", %eax\n"
        "  syscall\n"
        "  test %rax, %rax\n"
        "  jz 1f\n"
        "  ret\n"
        "1:mov %fs:16, %rsp\n"
        "  xor %ebp, %ebp\n"
        "  call turnstile_xv6_begin_child\n"
        ".popsection");

// Gives a task to the process that the caller has made, unless it thought better of it.
static void start_newborn(struct task *me) {
  char *proc = me->newborn;
  me->newborn = NULL;
  if (!proc || state_of(proc) == layout.unused || machine.is_booting)
    return;
  // The slot's last owner is dead to the tree, but may not have left its stack yet.
  while (LOAD(machine.tasks[slot_of(proc)].is_alive))
    be_patient(me);
  int is_thread = MEMBER(char *, proc, page_table) == MEMBER(char *, me->proc, page_table);
  if (!is_thread)
    give_memory(proc);
  struct task *child = new_task(proc);
  child->user_stack = me->user_stack;
  child->call = me->call;
  child->site = me->site;
  if (spawn_task(child->pid, child, is_thread, me->site) < 0)
    give_up(TURNSTILE_UNSUPPORTED, "so many processes, or two with one pid", me->site);
}

long turnstile_around_allocproc(long a, long b, long c) {
  struct task *me = self();
  start_newborn(me);
  char *proc = (char *)their_allocproc(a, b, c);
  int slot = slot_of(proc);
  if (slot >= TURNSTILE_PROCESSES)
    give_up(TURNSTILE_UNSUPPORTED, "more than " NUMBER(TURNSTILE_PROCESSES) " processes", CALLER);
  depend(TURNSTILE_TOUCH, &machine.slots);
  for (int slots; (slots = LOAD(machine.slots)) <= slot;)
    SWAP_IF(machine.slots, slots, slot + 1);
  me->newborn = slot < 0 ? NULL : proc;
  return (long)proc;
}

static __attribute__((noreturn)) void end_task(struct task *me) {
  long status = me->call->purpose == TURNSTILE_EXITS ? me->status : -1;
  me->proc = NULL;
  give_timer_a_last_chance(me);
  fill(&me->pid + 2, 0, (char *)(me + 1) - (char *)(&me->pid + 2));
  // From this store on, the stack may be somebody else's.
  __asm__ volatile("movl $0, %0\n  syscall"
                   : "=m"(me->is_alive)
                   : "a"((long)TURNSTILE_TREE_EXIT), "D"(status)
                   : "memory");
  __builtin_unreachable();
}

static void drop_own_lock(struct task *me) {
  drop_lock(me, lock_of(me->proc), 0, me->site);
  interrupts_on(me);
  start_newborn(me);
}

// Sleeps until the process is runnable. Its lock is held on the way in, and not on the way out.
static void sleep_until_runnable(struct task *me, const void *site) {
  void *channel = MEMBER(void *, me->proc, chan);
  if (channel == &their_ticks && channel) {
    // The others' ticks make it runnable too, but it has nothing to do before its own, unless a kill
    // came just too early to wake it.
    u64 next = LOAD(machine.ticks) + 1;
    u64 until = me->deadline > next && !is_killed(me->proc) ? me->deadline : next;
    drop_own_lock(me);
    depend(TURNSTILE_TOUCH, &their_ticks);
    tick_until(me, doze_until(me, until));
    return;
  }
  int is_for_child = channel == me->proc && site == me->site;
  if (me->sleep_lock)
    REQUEST(SLEEP_LOCK, me->sleep_lock, TURNSTILE_WAITS, NULL, site);
  else if (!is_for_child)
    REQUEST(CHANNEL, channel ? channel : me->proc, TURNSTILE_WAITS, NULL, site);
  STORE(me->waits, RUNNABLE_STATE);
  drop_own_lock(me);
  give_timer_a_last_chance(me);
  park(me, is_for_child ? TURNSTILE_FOR_CHILD : TURNSTILE_FOR_LOCK, site);
}

// What the scheduler would do for this process, from taking it off its CPU to putting it on one.
// The process's lock is held before and after.
static void reschedule(struct task *me, const void *site) {
  int state = state_of(me->proc);
  do {
    if (state == layout.zombie || state == layout.unused) {
      drop_own_lock(me);
      end_task(me);
    } else if (state == layout.runnable) {
      drop_own_lock(me);
      be_patient(me);
    } else {
      sleep_until_runnable(me, site);
      me->polls = 0;
    }
    take_lock(me, lock_of(me->proc), 0, 0, site, NULL);
  } while ((state = state_of(me->proc)) != layout.runnable);
  turnstile_note(TURNSTILE_WRITE, me->proc + layout.state, sizeof(int), site);
  MEMBER(int, me->proc, state) = layout.running;
}

void turnstile_own_swtch(void) {
  struct task *me = self();
  if (me->is_in_scheduler)
    escape(me->escape);
  if (machine.is_booting || !me->proc)
    give_up(TURNSTILE_PANIC, "sleep with no process to put to sleep", CALLER);
  if (!find_held(me, lock_of(me->proc)))
    give_up(TURNSTILE_PANIC, "swtch without the process's lock", CALLER);
  void *channel = MEMBER(void *, me->proc, chan);
  int is_stock_channel = !channel || channel == me->proc || channel == &their_ticks;
  reschedule(me, is_stock_channel ? blame(me, HERE) : blame_addition(me, HERE));
}

long turnstile_around_sched(long a, long b) {
  struct task *me = self();
  if (me->proc && depth_of(me) > 1)
    complain_of_held_lock(me, TURNSTILE_SLEEPS_WITH, blame(me, HERE));
  me->in_lock_code++;
  long result = their_sched(a, b);
  me->in_lock_code--;
  return result;
}

long turnstile_around_sleep(long a, long b, long c) {
  struct task *me = self();
  point_before(me, CALLER, blame(me, HERE));
  long result = their_sleep(a, b, c);
  me->is_fresh = 0;
  return result;
}

static long wake(long (*their)(), void *channel, long extra, const void *caller, void *frame) {
  struct task *me = self();
  if (me->is_waking)
    return their(channel, extra);
  int is_stock_channel = slot_of(channel) >= 0 || channel == &their_ticks;
  const void *site = is_stock_channel ? blame(me, frame) : blame_addition(me, frame);
  int is_told = site != me->site && !me->unseen && channel != &their_ticks;
  if (their == their_wakeup)
    point_before(me, caller, site);
  if (me->sleep_lock && !me->unseen)
    REQUEST(SLEEP_LOCK, me->sleep_lock, TURNSTILE_RELEASES, NULL, site);
  else if (is_told)
    REQUEST(CHANNEL, channel, TURNSTILE_SIGNALS, NULL, site);
  me->is_waking = 1;
  me->has_signalled = is_told;
  long result = their(channel, extra);
  if (their == their_wakeup1)
    notice(me, ANY_STATE);
  me->is_waking = me->has_signalled = 0;
  me->is_fresh &= site == me->site;
  return result;
}

long turnstile_around_wakeup(void *channel, long extra) {
  return wake(their_wakeup, channel, extra, CALLER, HERE);
}

// On RISC-V this was once given a process and not a channel, but only by stock code.
long turnstile_around_wakeup1(void *channel, long extra) {
  return wake(their_wakeup1, channel, extra, CALLER, HERE);
}

// Every syscall asks this twice.
long turnstile_around_killed(char *proc) {
  struct task *me = self();
  if (layout.killed != TURNSTILE_NOWHERE && machine.is_exhaustive)
    turnstile_note(TURNSTILE_PEEK, proc + layout.killed, sizeof(int), me->site);
  look_away(me);
  long result = their_killed(proc);
  look_again(me);
  return result;
}

static void call_forkret(void) {
  their_forkret();
}

// Runs the tree's first code for a new process, which begins by releasing its lock.
static void first_run(struct task *me) {
  take_lock(me, lock_of(me->proc), 0, 0, me->site, NULL);
  if (state_of(me->proc) == layout.runnable || machine.is_booting)
    MEMBER(int, me->proc, state) = layout.running;
  else
    reschedule(me, me->site);
  if (their_forkret)
    run_until_it_leaves(call_forkret);
  else
    drop_lock(me, lock_of(me->proc), 0, me->site);
}

void turnstile_own_usertrapret(void) {
  escape(self()->escape);
}
ALIAS(turnstile_own_prepare_return, turnstile_own_usertrapret);
