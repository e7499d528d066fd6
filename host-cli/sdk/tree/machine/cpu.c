// The CPUs that the tree's kernel sees, and their interrupt flags.
//
// A process has a CPU to itself while its interrupts are off. With them on it could be moved at any
// moment, so then it holds none. That is why `cli` protects per-CPU data, and no global.

enum { X86_INTERRUPT_FLAG = 0x200, RISCV_INTERRUPT_FLAG = 1 << 1, RISCV_FROM_KERNEL = 1 << 8 };

INLINE char *cpu_record(int cpu) {
  return layout.cpus + (long)cpu * layout.cpu_bytes;
}

// Where a process runs if it can. Equal situations then have equal states.
INLINE int home_of(struct task *me) {
  return (u32)(me - machine.tasks - FIRST_SLOT) % machine.cpus;
}

static int try_cpu(struct task *me, int cpu) {
  depend(TURNSTILE_TOUCH, &machine.cpu_is_taken[cpu]);
  if (!SWAP_IF(machine.cpu_is_taken[cpu], 0, 1))
    return 0;
  me->cpu = cpu;
  MEMBER(char *, cpu_record(cpu), cpu_proc) = me->proc;
  return 1;
}

static void take_cpu(struct task *me) {
  for (int tried = 0; me->cpu == NO_CPU; tried++) {
    if (tried == machine.cpus) {
      await_zero(me, FREE_CPU, NULL, me->site);
      tried = 0;
    }
    try_cpu(me, (u32)(home_of(me) + tried) % machine.cpus);
  }
}

// How many calls of `pushcli` still await their `popcli`.
INLINE int depth_of(struct task *me) {
  return me->cpu == NO_CPU ? 0 : MEMBER(int, cpu_record(me->cpu), cpu_depth);
}

static void leave_cpu(struct task *me) {
  int cpu = me->cpu;
  if (cpu == NO_CPU || machine.is_booting)
    return;
  if (me->is_ordered_by_cpu)
    turnstile_note(TURNSTILE_RELEASE, &machine.cpu_is_taken[cpu], 0, me->site);
  depend(TURNSTILE_TOUCH, &machine.cpu_is_taken[cpu]);
  me->cpu = NO_CPU;
  me->is_ordered_by_cpu = 0;
  MEMBER(char *, cpu_record(cpu), cpu_proc) = NULL;
  __atomic_store_n(&machine.cpu_is_taken[cpu], 0, __ATOMIC_RELEASE);
  notice(me, 1 << FREE_CPU);
}

// Orders the caller after all who relied on this CPU before. Spinlocks turn interrupts off too, but
// if that counted, any two that ran on one CPU would seem ordered and their races would be hidden.
static void rely_on_cpu(struct task *me) {
  if (me->cpu != NO_CPU && !me->is_ordered_by_cpu && !me->in_lock_code && !me->unseen) {
    me->is_ordered_by_cpu = 1;
    turnstile_note(TURNSTILE_ACQUIRE, &machine.cpu_is_taken[me->cpu], 0, me->site);
  }
}

static void interrupts_off(struct task *me) {
  me->interrupts_on = 0;
  take_cpu(me);
}

static void interrupts_on(struct task *me) {
  me->interrupts_on = 1;
  if (depth_of(me) == 0)
    leave_cpu(me);
}

static int this_cpu(struct task *me) {
  rely_on_cpu(me);
  return me->cpu == NO_CPU ? home_of(me) : me->cpu;
}

void turnstile_xv6_set_interrupts(int on) {
  struct task *me = self();
  if (me->is_in_scheduler && on)
    escape(me->escape);
  if (on) {
    interrupts_on(me);
  } else {
    // Others may run between two such sections, and on one CPU nowhere else.
    if (me->cpu == NO_CPU && !me->in_lock_code)
      point_before(me, NULL, blame(me, HERE));
    interrupts_off(me);
    rely_on_cpu(me);
  }
}

u64 turnstile_xv6_read_register(int which) {
  struct task *me = self();
  switch (which) {
  case TURNSTILE_FLAGS:
    return me->interrupts_on ? X86_INTERRUPT_FLAG : 0;
  case TURNSTILE_SSTATUS:
    return me->status_register | (me->interrupts_on ? RISCV_INTERRUPT_FLAG : 0);
  case TURNSTILE_SCAUSE:
    return me->cause;
  case TURNSTILE_SEPC:
    return me->saved_pc;
  case TURNSTILE_HART:
    return this_cpu(me);
  case TURNSTILE_TIME:
    return machine.ticks * TURNSTILE_CYCLES_PER_TICK;
  default:
    return 0;
  }
}

void turnstile_xv6_write_register(int which, u64 value) {
  if (which == TURNSTILE_SSTATUS)
    turnstile_xv6_set_interrupts((value & RISCV_INTERRUPT_FLAG) != 0);
  else if (which == TURNSTILE_FLAGS)
    turnstile_xv6_set_interrupts((value & X86_INTERRUPT_FLAG) != 0);
}

u32 turnstile_own_readeflags(void) {
  return turnstile_xv6_read_register(TURNSTILE_FLAGS);
}

int turnstile_own_lapicid(void) {
  return this_cpu(self());
}

void *turnstile_xv6_cpu(void) {
  return cpu_record(this_cpu(self()));
}

// The answer is the same on every CPU, so there is no need to hold one.
void *turnstile_xv6_proc(void) {
  return self()->proc;
}

#define ALIAS(name, target) __typeof__(target) name __attribute__((alias(#target)))
ALIAS(turnstile_own_cpunum, turnstile_own_lapicid);
ALIAS(turnstile_spare_mycpu, turnstile_xv6_cpu);
ALIAS(turnstile_own_myproc, turnstile_xv6_proc);
