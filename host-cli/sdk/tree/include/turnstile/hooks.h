// What host-cli's changes to a tree's code call. It comes before the first line of every source.

// Hardware, for inline assembly.
void turnstile_xv6_set_interrupts(int on);
unsigned long turnstile_xv6_read_register(int which);
void turnstile_xv6_write_register(int which, unsigned long value);
void turnstile_xv6_fill(void *start, unsigned value, unsigned long count, int bytes);

// Stands for the exchange in `acquire`.
unsigned turnstile_xv6_grab(volatile void *word, unsigned value, ...);

// Each round of a loop that may be waiting for the clock.
void turnstile_xv6_poll(void);

// How many slots of the process table have ever been used.
int turnstile_xv6_slots(void);

// Stand for `cpu` and `proc` in a tree that keeps them in a segment register.
void *turnstile_xv6_cpu(void);
void *turnstile_xv6_proc(void);

// End the run, which can then tell nothing: the first unless the kernel is booting, and the second
// only in a syscall that was added.
void turnstile_xv6_cannot(const char *what);
void turnstile_xv6_needs(const char *what);

long turnstile_around_acquire(), turnstile_around_release(), turnstile_around_initlock();
long turnstile_around_acquiresleep(), turnstile_around_releasesleep();
long turnstile_around_sleep(), turnstile_around_wakeup(), turnstile_around_wakeup1();
long turnstile_around_sched(), turnstile_around_scheduler(), turnstile_around_allocproc();
long turnstile_around_killed();
