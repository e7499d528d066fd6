// From user mode into the tree's kernel, and back.

THEIR(usertrap);
THEIR(yield);
THEIR(wait);
THEIR(kwait);

enum { X86_SYSCALL_TRAP = 64, X86_USER_SEGMENT = 0x1b, RISCV_SYSCALL_CAUSE = 8, ECALL_BYTES = 4 };

INLINE char *frame_of(struct task *me) {
  return MEMBER(char *, me->proc, frame);
}

// A register in the trap frame, as wide as the dialect has it.
static long saved(struct task *me, int offset) {
  char *place = frame_of(me) + offset;
  return layout.is_riscv ? *(long *)place : *(int *)place;
}

static void call_wait(void) {
  (their_kwait ? their_kwait : their_wait)(0, 0, 0);
}

// Does init's job, before the table can fill up with the zombies that it has adopted.
static void reap_orphans(struct task *me) {
  char *init = proc_in(0), *proc = me->proc;
  for (int slot = FIRST_SLOT; slot < LOAD(machine.slots); slot++) {
    if (state_of(proc_in(slot)) != layout.zombie || MEMBER(char *, proc_in(slot), parent) != init)
      continue;
    // With a second reaper, one might find nothing and put init to sleep.
    if (!SWAP_IF(machine.tasks[0].is_alive, 0, 1))
      return;
    me->proc = init;
    if (state_of(proc_in(slot)) == layout.zombie)
      call_wait();
    me->proc = proc;
    STORE(machine.tasks[0].is_alive, 0);
  }
}

static void call_usertrap(void) {
  their_usertrap();
}

static void announce(struct task *me) {
  enum turnstile_purpose purpose = me->call->purpose;
  if (purpose == TURNSTILE_WRITES) {
    me->writes++;
    return;
  }
  flush_line(me);
  int is_poll = purpose == TURNSTILE_ASKS || purpose == TURNSTILE_READS_CLOCK;
  u64 arguments = (u32)argument(me, 0) | argument(me, 1) << 32;
  catch_up(me, is_poll && !machine.is_guided
                   ? REQUEST(COUNT, me->call->name, home_of(me), 1, me->site)
                   : REQUEST(CALL, me->call->name, home_of(me), arguments, me->site));
  if (purpose == TURNSTILE_FORKS)
    reap_orphans(me);
  if (purpose == TURNSTILE_SLEEPS)
    me->deadline = LOAD(machine.ticks) + (u32)argument(me, 0);
  if (purpose == TURNSTILE_READS_CLOCK && machine.is_guided && ++me->clock_reads == EAGER_POLLS) {
    me->clock_reads = 0;
    let_a_tick_pass(me);
  }
}

static void leave_kernel(struct task *me) {
  forget_opened_locks(me);
  if (depth_of(me) > 0 && their_yield) {
    // User mode has interrupts on, so the timer may come at once. Stock xv6 then panics.
    complain_of_held_lock(me, TURNSTILE_RETURNS_WITH, NULL);
    me->held_count = 0;
    their_yield();
  }
  me->interrupts_on = 1;
  leave_cpu(me);
  start_newborn(me);
  notice(me, ANY_STATE | 1 << FREE_LOCK);
  EACH_TASK(task)
    if (task != me && task->is_alive && is_killed(proc_in(task - machine.tasks)) &&
        SWAP_IF(task->is_alerted, 0, 1))
      REQUEST(ALERT, task->pid, 0, 0, me->site);
  me->deadline = me->polls = me->is_fresh = 0;
}

static void serve_syscall(void) {
  struct task *me = self();
  announce(me);
  me->is_fresh = 0;
  if (layout.is_riscv) {
    me->cause = RISCV_SYSCALL_CAUSE;
    me->saved_pc = MEMBER(u64, frame_of(me), pc);
    interrupts_off(me);
    run_until_it_leaves(call_usertrap);
  } else {
    their_trap(frame_of(me));
  }
  leave_kernel(me);

  enum turnstile_purpose purpose = me->call->purpose;
  long result = saved(me, layout.result);
  if (purpose == TURNSTILE_EXECS && me->loaded && (int)result >= 0) {
    give_memory(me->proc);
  } else {
    me->loaded = NULL;
    if (MEMBER(u32, me->proc, size) != PROCESS_BYTES)
      give_up(TURNSTILE_UNSUPPORTED, "a syscall that changes the process's memory", me->site);
    if (saved(me, layout.pc) != (long)me->site)
      give_up(TURNSTILE_UNSUPPORTED, "a syscall that returns to some other place", me->site);
  }
  int is_poll = purpose == TURNSTILE_ASKS || purpose == TURNSTILE_READS_CLOCK;
  if (purpose != TURNSTILE_WRITES && (machine.is_guided || !is_poll))
    REQUEST(ANSWER, result, 0, 0, me->site);
}

static void take_timer_interrupt(void) {
  struct task *me = self();
  interrupts_off(me);
  if (layout.is_riscv) {
    me->cause = layout.timer_cause;
    run_until_it_leaves(call_usertrap);
  } else {
    MEMBER(u32, frame_of(me), trap) = X86_TIMER_TRAP;
    their_trap(frame_of(me));
  }
}

// A process that is killed while it computes meets its end at the timer's next interrupt.
static void interrupted(void) {
  static const struct turnstile_syscall timer = {"", 0, TURNSTILE_STOCK};
  struct task *me = self();
  me->call = &timer;
  attempt(take_timer_interrupt, me->kernel_stack, &me->user_stack);
  give_up(TURNSTILE_UNSUPPORTED, "a process that runs on after it is killed", me->site);
}

static void exit_with(int status) {
  long words[7] = {status};
  turnstile_xv6_syscall(&turnstile_xv6_exit, words, 1, self()->site);
}

// A thread begins where its trap frame says, with the arguments that its dialect would find.
static void begin_thread(void) {
  struct task *me = self();
  void (*function)(long, long) = (void *)saved(me, layout.pc);
  turnstile_begin(function);
  function(argument(me, 0), argument(me, 1));
  exit_with(0);
}

void turnstile_xv6_begin_child(void) {
  struct task *me = self();
  turnstile_stack(me->kernel_stack - STACK_BYTES, me->kernel_stack);
  turnstile_note(TURNSTILE_ALLOCATE, me->kernel_stack - STACK_BYTES, STACK_BYTES, me->site);
  first_run(me);
  leave_kernel(me);
  if (saved(me, layout.pc) == (long)me->site) {
    if (MEMBER(char *, me->proc, page_table) != page_table_of(me->proc))
      give_up(TURNSTILE_UNSUPPORTED, "a thread that starts on a copy of its parent's stack", me->site);
    escape(me->user_stack);
  }
  attempt(begin_thread, (void *)(saved(me, layout.sp) & -16), &me->escape);
}

// Clears what a syscall has left on the kernel stack, which would tell equal states apart.
static void wipe_kernel_stack(struct task *me) {
  enum { QUIET_WORDS = 128 };
  volatile u64 *word = (u64 *)me->kernel_stack;
  for (int quiet = 0; quiet < QUIET_WORDS && is_on_kernel_stack(me, (void *)--word);) {
    quiet = *word ? 0 : quiet + 1;
    *word = 0;
  }
}

// Programs that forget the null at the end get by on xv6, where low addresses can be read too.
static int count_arguments(char **argv) {
  int count = 0;
  while (argv && count < MOST_ARGUMENTS && is_users((u64)argv[count], 1, TURNSTILE_READ))
    count++;
  return count;
}

static void replace_program(struct task *me, char **argv);

long turnstile_xv6_syscall(const struct turnstile_syscall *call, const long *words, int count,
                           const void *site) {
  struct task *me = self();
  char *frame = frame_of(me);
  // On x86 the kernel reads 32-bit words from the user's stack, above a return address.
  u32 stack[1 + TURNSTILE_WORDS], short_argv[MOST_ARGUMENTS + 1];
  if (layout.is_riscv) {
    for (int index = 0; index < 7; index++)
      (&MEMBER(long, frame, result))[index] = words[index];
    MEMBER(long, frame, number) = call->number;
    MEMBER(long, frame, pc) = (long)site - ECALL_BYTES;
  } else {
    for (int index = 0; index < TURNSTILE_WORDS; index++)
      stack[1 + index] = index < count ? words[index] : 0;
    if (call->purpose == TURNSTILE_EXECS) {
      int length = count_arguments((char **)words[1]);
      for (int index = 0; index <= length; index++)
        short_argv[index] = index < length ? ((long *)words[1])[index] : 0;
      stack[2] = (u64)short_argv;
    }
    MEMBER(u32, frame, number) = call->number;
    MEMBER(u32, frame, sp) = (u64)stack;
    MEMBER(u32, frame, pc) = stack[0] = (u64)site;
    MEMBER(u32, frame, trap) = X86_SYSCALL_TRAP;
    MEMBER(unsigned short, frame, segment) = X86_USER_SEGMENT;
  }
  me->call = call;
  me->site = site;
  me->status = call->purpose == TURNSTILE_EXITS ? words[0] : 0;
  attempt(serve_syscall, me->kernel_stack, &me->user_stack);

  me = self();
  if (machine.is_exhaustive)
    wipe_kernel_stack(me);
  if (LOAD(me->is_alerted) && is_killed(me->proc))
    interrupted();
  if (me->loaded)
    replace_program(me, (char **)words[1]);
  return saved(me, layout.result);
}
