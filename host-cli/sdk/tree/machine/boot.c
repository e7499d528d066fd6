// From the tree's `main` to the program's, and from one program to the next.

THEIR(main);
THEIR(mainc);
THEIR(mpenter);
THEIR(scheduler);
THEIR(fork);
THEIR(kfork);
THEIR_VARIABLE(int, ncpu);

// The arguments of this process's program, and which programs it has run.
static char **arguments;
static char argument_room[TURNSTILE_TREE_ARGUMENT_BYTES] __attribute__((aligned(8)));
static u64 programs_run;

// The scheduler runs up to its loop, since its first lines may set something up.
long turnstile_around_scheduler(void) {
  struct task *me = self();
  me->is_in_scheduler = 1;
  if (their_scheduler)
    their_scheduler();
  escape(me->escape);
}
ALIAS(turnstile_spare_scheduler, turnstile_around_scheduler);

// The oldest trees move to a stack of their own half way through booting.
void turnstile_own_jmpkstack(void) {
  their_mainc();
}

static void boot_cpu(void) {
  if (self()->cpu == 0 || layout.is_riscv && their_kerneltrap)
    their_main();
  else if (their_mpenter)
    their_mpenter();
}

static void run_as(struct task *me, char *proc) {
  me->proc = MEMBER(char *, cpu_record(0), cpu_proc) = proc;
  first_run(me);
  me->interrupts_on = 1;
}

// Makes init, the shell and the program's process with the tree's own code.
static void boot(void) {
  struct task *me = self();
  if (&their_ncpu)
    their_ncpu = machine.cpus;
  for (int cpu = 0; cpu < machine.cpus && layout.cpu_id != TURNSTILE_NOWHERE; cpu++)
    MEMBER(char, cpu_record(cpu), cpu_id) = cpu;
  for (me->cpu = 0; me->cpu < machine.cpus; me->cpu++) {
    me->interrupts_on = 0;
    run_until_it_leaves(boot_cpu);
    me->is_in_scheduler = 0;
  }

  me->cpu = 0;
  for (int slot = 0; slot <= FIRST_SLOT; slot++) {
    if (me->newborn != proc_in(slot))
      give_up(TURNSTILE_UNSUPPORTED, "a kernel that starts processes of its own as it boots", NULL);
    run_as(me, me->newborn);
    give_memory(me->proc);
    if (slot < FIRST_SLOT) {
      (their_kfork ? their_kfork : their_fork)(0, 0, 0);
      MEMBER(int, me->proc, state) = layout.sleeping;
    }
  }
  me->newborn = NULL;
  for (int fd = 0; fd < CONSOLE_DESCRIPTORS; fd++)
    files_of(me)[fd] = HANDLE(fd);
  if (their_exec || their_kexec)
    (their_kexec ? their_kexec : their_exec)(arguments[0], (char *[]){arguments[0], NULL});
  give_memory(me->proc);
}

static void run_program(void) {
  struct task *me = self();
  const struct turnstile_program *program = me->loaded;
  // x86's printf looks at the words above its arguments.
  volatile char margin[256];
  margin[0] = 0;
  int count = 0;
  while (arguments[count])
    count++;
  me->loaded = NULL;
  exit_with(program->main(count, arguments));
}

// Gives a program's variables their first values.
static void reset_variables(const struct turnstile_program *program) {
  u64 bit = 1ul << (program - turnstile_xv6_programs) % 64, bytes = program->data_end - program->data;
  if (!program->copy)
    return;
  if (programs_run & bit) {
    copy(program->data, program->copy, bytes);
    fill(program->bss, 0, program->bss_end - program->bss);
  } else {
    copy(program->copy, program->data, bytes);
  }
  programs_run |= bit;
}

static void replace_program(struct task *me, char **argv) {
  // The old arguments may be among the new.
  char room[sizeof argument_room] __attribute__((aligned(8)));
  int count = count_arguments(argv);
  u64 used = (count + 1) * sizeof(char *);
  for (int index = 0; index <= count; index++) {
    ((char **)room)[index] = index < count ? argument_room + used : NULL;
    for (const char *next = index < count ? argv[index] : NULL; next; next = *next ? next + 1 : NULL) {
      if (used == sizeof room)
        give_up(TURNSTILE_UNSUPPORTED, "`exec` with such long arguments", me->site);
      room[used++] = *next;
    }
  }
  copy(argument_room, room, used);
  arguments = (char **)argument_room;
  if (heap_bytes)
    NATIVE(sbrk, -heap_bytes, 0, 0);
  heap_bytes = 0;
  reset_variables(me->loaded);
  attempt(run_program, (void *)TURNSTILE_TREE_STACK_END, &me->escape);
}

void turnstile_start(int argc, char **argv) {
  struct task *me = &machine.tasks[FIRST_SLOT];
  me->self = me;
  me->kernel_stack = stacks[FIRST_SLOT] + STACK_BYTES;
  int cpus = turnstile_call(TURNSTILE_TREE_START, (long)me, (long)interrupted, 0, NULL);
  machine.cpus = cpus < layout.cpu_count ? cpus : layout.cpu_count;
  machine.is_guided = turnstile_is_guided();
  machine.is_exhaustive = turnstile_is_exhaustive();
  arguments = argv;
  turnstile_stack(stacks[FIRST_SLOT], me->kernel_stack);

  machine.is_booting = 1;
  look_away(me);
  attempt(boot, me->kernel_stack, &me->user_stack);
  look_again(me);
  machine.is_booting = 0;

  MEMBER(char *, cpu_record(0), cpu_proc) = NULL;
  new_task(me->proc)->pid = TURNSTILE_TREE_FIRST_PID;
  me->loaded = turnstile_xv6_programs;
  me->site = (const char *)me->loaded->main + 1;
  reset_variables(me->loaded);
  run_program();
}
