// What the machine remembers, and how it sees the tree's kernel.

typedef unsigned int u32;
typedef unsigned long u64;

#define INLINE static inline __attribute__((always_inline))
#define SHARED(part) __attribute__((section(".bss.turnstile_" #part), aligned(4096)))
#define CALLER TURNSTILE_SITE
#define HERE __builtin_frame_address(0)
#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)
#define SWAP_IF(place, old, new) __sync_bool_compare_and_swap(&(place), old, new)

// One of the tree's functions or variables, whose address is null if there is no such thing.
#define THEIR(name) extern long their_##name() __asm__(#name) __attribute__((weak))
#define THEIR_VARIABLE(type, name) extern type their_##name __asm__(#name) __attribute__((weak))

extern const struct turnstile_layout layout __asm__("turnstile_xv6_layout");
#define MEMBER(type, record, offset) (*(type *)((char *)(record) + layout.offset))

// The machine and the functions that came with xv6 lie together. The later part of them are those
// that a student's code calls, such as `sleep`. Helpers, such as `xchg`, act wholly for their callers.
extern const char turnstile_stock_start[], turnstile_library_start[], turnstile_stock_end[];
extern const char turnstile_helpers_start[], turnstile_helpers_end[];

enum { STACK_BYTES = 32 << 10, MOST_HELD = 12, LINE_BYTES = 128, NO_CPU = -1 };

// init and the shell have slots in the table, but never run.
enum { FIRST_SLOT = 2 };

// What a parked task waits for.
enum wait { NOTHING, BEING_WOKEN, RUNNABLE_STATE, LATER_TICK, FREE_LOCK, FREE_CPU };

struct held {
  void *lock;
  volatile void *word;
  // The line to blame, and the call of `acquire` itself.
  const void *site, *caller;
  int depth;
  // Whether Turnstile's kernel has been told.
  int is_known;
};

struct task {
  // `%fs` points here, and assembly knows the first three.
  struct task *self;
  void *user_stack;
  char *kernel_stack;
  void *escape;
  char *proc, *newborn;
  int pid, is_alive;

  enum wait waits;
  volatile u32 *awaited_word;
  u64 deadline;

  // The syscall in progress.
  const struct turnstile_syscall *call;
  const void *site;
  int status, polls, clock_reads;
  const struct turnstile_program *loaded;

  int interrupts_on, cpu, is_ordered_by_cpu;
  u64 cause, status_register, saved_pc;

  // How deep it is in the tree's code for locks, and in code that the checker does not see.
  int in_lock_code, unseen;
  // The width of the watched memory, while the hooks are made to look away.
  u32 span;
  // Whether it has done nothing that matters to another task since its last scheduling point.
  int is_fresh;
  int is_waking, has_signalled, is_in_scheduler, is_alerted;
  void *sleep_lock;
  struct held taking;
  int held_count;
  struct held held[MOST_HELD];

  int writes, line_length;
  char line[LINE_BYTES];
};

static struct {
  int is_booting, cpus, slots;
  int is_guided, is_exhaustive;
  u64 ticks;
  u32 cpu_is_taken[TURNSTILE_CPUS];
  u64 used_pages[TURNSTILE_TREE_PAGES / 64];
  struct task tasks[TURNSTILE_PROCESSES];
} machine SHARED(machine);

static char stacks[TURNSTILE_PROCESSES][STACK_BYTES] SHARED(stacks);

#define EACH_TASK(task) \
  for (struct task *task = &machine.tasks[FIRST_SLOT]; task < &machine.tasks[machine.slots]; task++)

// A child returns through its parent's frames, so this must be asked afresh each time.
INLINE struct task *self(void) {
  struct task *me;
  __asm__ volatile("mov %%fs:0, %0" : "=r"(me));
  return me;
}

INLINE char *proc_in(int slot) {
  return layout.procs + (long)slot * layout.proc_bytes;
}

// The slot of the table that holds this address, or -1.
INLINE int slot_of(const void *address) {
  u64 offset = (const char *)address - layout.procs;
  return offset < (u64)layout.proc_count * layout.proc_bytes ? (u32)offset / layout.proc_bytes : -1;
}

INLINE int state_of(const char *proc) {
  return MEMBER(volatile int, proc, state);
}

// The lock that guards the state of a process.
INLINE void *lock_of(char *proc) {
  return layout.table_lock ? layout.table_lock : proc + layout.lock;
}

INLINE int is_stock(const void *code) {
  return (const char *)code > turnstile_stock_start && (const char *)code <= turnstile_stock_end;
}

INLINE int is_on_kernel_stack(struct task *me, const void *address) {
  return (u64)(me->kernel_stack - (const char *)address) <= STACK_BYTES;
}

static const void *first_call_outside(const char *start, struct task *me, void **frame) {
  for (; is_on_kernel_stack(me, frame); frame = frame[0])
    if ((char *)frame[1] <= start || (char *)frame[1] > turnstile_stock_end)
      return frame[1];
  return me->site;
}

// The innermost call in the student's functions that led to this frame, or else the syscall's site.
INLINE const void *blame(struct task *me, void *frame) {
  return first_call_outside(turnstile_stock_start, me, frame);
}

// The same for something that xv6 does not have, so that a line added to `fork` counts too.
INLINE const void *blame_addition(struct task *me, void *frame) {
  return first_call_outside(turnstile_library_start, me, frame);
}

const void *turnstile_blame(const void *pc, void *start) {
  for (void **frame = start; pc > (void *)turnstile_helpers_start &&
                             pc <= (void *)turnstile_helpers_end; frame = frame[0])
    pc = frame[1];
  return pc;
}

static void fill(void *start, u64 pattern, u64 bytes) {
  typedef u64 __attribute__((may_alias, aligned(1))) word;
  volatile char *to = start;
  for (; bytes >= 8; bytes -= 8, to += 8)
    *(volatile word *)to = pattern;
  while (bytes--)
    *to++ = pattern;
}

static void copy(void *start, const void *source, u64 bytes) {
  volatile char *to = start;
  const char *from = source;
  if ((u64)(to - from) < bytes)
    while (bytes--)
      to[bytes] = from[bytes];
  else
    while (bytes--)
      *to++ = *from++;
}

// Calls `function` on `stack`, or on the present one if that is null, and returns when it does or
// when `escape` is given what was stored in `*way_back`.
void attempt(void (*function)(void), void *stack, void **way_back) __asm__("turnstile_attempt");
void escape(void *way_back) __asm__("turnstile_escape") __attribute__((noreturn));
__asm__(".pushsection .text\n"
        "turnstile_attempt:\n"
        "  push %rbp\n"
        "  mov %rsp, %rbp\n"
        "  .irp r, rbx, r12, r13, r14, r15, rdx\n  push %\\r\n  .endr\n"
        "  mov %rsp, (%rdx)\n"
        "  mov %rsp, %rbx\n"
        "  test %rsi, %rsi\n"
        "  cmovnz %rsi, %rsp\n"
        "  call *%rdi\n"
        "  mov %rbx, %rdi\n"
        "turnstile_escape:\n"
        "  mov %rdi, %rsp\n"
        "  .irp r, rdx, r15, r14, r13, r12, rbx, rbp\n  pop %\\r\n  .endr\n"
        "  ret\n"
        ".popsection");

// Runs a part of the tree's kernel that may end by leaving for user mode or for the scheduler.
static void run_until_it_leaves(void (*function)(void)) {
  struct task *me = self();
  void *outer = me->escape;
  attempt(function, NULL, &me->escape);
  me->escape = outer;
}
