// What the code that host-cli generates for a tree has to know of the machine.
#ifndef TURNSTILE_MACHINE_H
#define TURNSTILE_MACHINE_H

// Stands for the offset of a member that the tree does not have.
#define TURNSTILE_NOWHERE (-1)

// Where things are in the tree's kernel. Its definition is appended to the file with the table.
struct turnstile_layout {
  int is_riscv;
  char *procs, *cpus;
  int proc_count, proc_bytes, cpu_count, cpu_bytes;
  // The lock of the whole table, or null if each process has its own.
  void *table_lock;
  int runnable, running, sleeping, zombie, unused;
  // Offsets in `struct proc`.
  int lock, state, pid, parent, chan, killed, size, page_table, frame, files;
  int file_count;
  // Offsets in `struct cpu`.
  int cpu_proc, cpu_depth, cpu_id;
  // Offsets in `struct trapframe`. RISC-V's arguments follow `result`.
  int number, result, pc, sp, trap, segment;
  int lock_name;
  // What `scause` holds when the timer interrupts.
  unsigned long timer_cause;
  // Whether `copyin` and its kin take the size of the process after its page table.
  int copies_take_size;
};

// What the machine must know of a syscall beyond its number.
enum turnstile_purpose {
  TURNSTILE_ADDED,
  TURNSTILE_STOCK,
  TURNSTILE_FORKS,
  TURNSTILE_EXITS,
  TURNSTILE_EXECS,
  TURNSTILE_SLEEPS,
  TURNSTILE_WRITES,
  TURNSTILE_READS_CLOCK,
  TURNSTILE_ASKS,
};

struct turnstile_syscall {
  const char *name;
  int number;
  enum turnstile_purpose purpose;
};

// The most words of arguments that a syscall can have.
#define TURNSTILE_WORDS 16

// Makes a syscall of the tree's, from user mode. `words` has at least seven.
long turnstile_xv6_syscall(const struct turnstile_syscall *call, const long *words, int count,
                           const void *site);

// One of the tree's programs. One that was not built has no `main`.
struct turnstile_program {
  const char *name;
  int (*main)(int, char **);
  // Its variables, and room for a copy of those that do not start as zero, if any program execs.
  char *data, *data_end, *bss, *bss_end, *copy;
};

// The first is the one to run, and one with no name follows the last.
extern const struct turnstile_program turnstile_xv6_programs[];
extern const struct turnstile_syscall turnstile_xv6_exit;

void turnstile_xv6_unsupported(const char *what, const void *site);

#endif
