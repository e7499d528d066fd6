// The syscalls, as C functions.

#define TEXT(number) #number

// The arguments are already in the right registers, and the call site is on top of the stack.
// `adapt` supplies an argument that the C function does not take.
#define STUB(name, number, adapt)                  \
  __asm__(".pushsection .text." #name ", \"ax\"\n" \
          ".weak " #name "\n"                      \
          ".type " #name ", @function\n"           \
          #name ":\n" adapt "\n"                   \
          "  mov (%rsp), %r8\n"                    \
          "  mov $" TEXT(number) ", %eax\n"        \
          "  syscall\n"                            \
          "  ret\n"                                \
          ".size " #name ", . - " #name "\n"       \
          ".popsection");
#define PLAIN(name) STUB(name, SYS_##name, "")
#define SET(target, value) "mov $" TEXT(value) ", %" #target

TURNSTILE_PLAIN_CALLS(PLAIN)
STUB(pause, SYS_sleep, "")
STUB(sbrklazy, SYS_sbrk, "")
STUB(sys_sbrk, SYS_sbrk, "")
STUB(turnstile_exit, SYS_exit, SET(edi, 0))
STUB(turnstile_wait, SYS_wait, SET(edi, 0))
STUB(sem_init, SYS_sem_init, SET(edx, 0))
STUB(turnstile_sem_init, SYS_sem_init, "")
STUB(turnstile_check, SYS_check, "")
STUB(stat, SYS_stat, SET(edx, TURNSTILE_STAT_X86))
STUB(fstat, SYS_fstat, SET(edx, TURNSTILE_STAT_X86))
STUB(turnstile_riscv_stat, SYS_stat, SET(edx, TURNSTILE_STAT_RISCV))
STUB(turnstile_riscv_fstat, SYS_fstat, SET(edx, TURNSTILE_STAT_RISCV))

PUBLIC long raw_syscall(long number, long a, long b, long c) {
  return trap(number, a, b, c, CALLER);
}

static void run_thread(void (*function)(void *, void *), void *a, void *b) {
  function(a, b);
  trap(TURNSTILE_MAIN_RETURNED, 0, 0, 0, NULL);
}

PUBLIC int clone(void (*function)(void *, void *), void *a, void *b, void *stack) {
  void *arguments[] = {function, a, b};
  return trap(SYS_clone, (long)run_thread, (long)arguments, (long)stack, CALLER);
}

PUBLIC int sem_new(int value) {
  return trap(SYS_sem_init, TURNSTILE_UNUSED_SEMAPHORE, value, 0, CALLER);
}

// Files are in memory, so there is nothing to write out.
PUBLIC int sync(void) {
  return 0;
}

PUBLIC void fence(void) {
  __asm__ volatile("mfence" ::: "memory");
}

// Reads a byte at a time, so that it takes nothing beyond the line from a shared descriptor.
PUBLIC char *gets(char *line, int size) {
  FRAME();
  int length = 0;
  char next = 0;
  while (length + 1 < size && next != '\n' && next != '\r' &&
         trap(SYS_read, 0, (long)&next, 1, CALLER) == 1)
    line[length++] = next;
  if (size > 0)
    line[length] = '\0';
  return line;
}
