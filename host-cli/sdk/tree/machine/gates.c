// Lets `acquire` be a ticket lock or any other, on xv6's own locks too.
//
// There it runs with the hooks off, so nobody else would run while it spins. So it is called only
// once the lock is free. An `acquire` that begins with an exchange needs none of this: see `grab`.

struct gate {
  // While the lock is held, a word that is not zero: the lock's own if that is known, or the next.
  volatile u32 *word;
  u32 is_taken;
};

static struct {
  struct gate table, wait, pid, ticks, procs[TURNSTILE_PROCESSES];
} gates SHARED(machine);

static struct gate *gate_of(void *lock) {
  struct task *owner = owner_of(lock);
  return owner                       ? &gates.procs[owner - machine.tasks]
         : lock == layout.table_lock ? &gates.table
         : lock == &their_wait_lock  ? &gates.wait
         : lock == &their_pid_lock   ? &gates.pid
                                     : &gates.ticks;
}

static int is_shut(struct gate *gate) {
  return machine.is_guided && gate->word && *gate->word;
}

static void await_gate(struct task *me, void *lock) {
  struct gate *gate = gate_of(lock);
  if (!is_shut(gate) || find_held(me, lock))
    return;
  take_cpu(me); // A spinner keeps its CPU.
  make_held_known(me, 1);
  me->taking.is_known = 1;
  report(me, TURNSTILE_WAITS, lock, me->taking.site);
  while (is_shut(gate))
    await_zero(me, FREE_LOCK, gate->word, me->taking.site);
}

static void shut_gate(struct task *me, void *lock) {
  struct gate *gate = gate_of(lock);
  volatile u32 *word = me->taking.word;
  gate->is_taken = 1;
  gate->word = word && *word ? word : &gate->is_taken;
}

static void open_gate(void *lock) {
  *gate_of(lock) = (struct gate){0};
}
