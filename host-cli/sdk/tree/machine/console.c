// The console, and the ways in which a run is given up.
//
// xv6's printf makes a syscall for each character. A process's text is passed on a line at a time,
// so that lines do not mix and a schedule has one point for each.

static void flush_line(struct task *me) {
  static const char write[] = "write";
  if (me->line_length) {
    if (!me->unseen)
      turnstile_point(me->site);
    depend(TURNSTILE_TOUCH, &machine.is_booting);
    REQUEST(PRINT, me->line, me->line_length, 0, me->site);
    fill(me->line, 0, me->line_length);
  }
  if (me->writes)
    REQUEST(COUNT, write, home_of(me), me->writes, me->site);
  me->line_length = me->writes = 0;
}

static void put_text(struct task *me, const char *text, long length) {
  for (long done = 0; done < length && !machine.is_booting; done++) {
    me->line[me->line_length++] = text[done];
    if (text[done] == '\n' || me->line_length == LINE_BYTES)
      flush_line(me);
  }
}

// The formatting is that of Turnstile's C library, which ends by calling `trap`. clang would take a
// function of that name for the tree's.
#define trap print_piece
INLINE long print_piece(long number, long fd, long text, long length, void *site) {
  put_text(self(), (const char *)text, length);
  return length;
}

#define PUBLIC static __attribute__((unused))
#include "printf.c"
#undef trap

int turnstile_own_cprintf(const char *format, ...) {
  va_list args;
  va_start(args, format);
  print(1, format, &args, layout.is_riscv, CALLER);
  va_end(args);
  return 0;
}
ALIAS(turnstile_own_printf, turnstile_own_cprintf);
ALIAS(turnstile_own_printk, turnstile_own_cprintf);

void turnstile_own_consputc(int character) {
  put_text(self(), &(char){character}, 1);
}
ALIAS(turnstile_own_uartputc, turnstile_own_consputc);
ALIAS(turnstile_own_uartputc_sync, turnstile_own_consputc);

static __attribute__((noreturn)) void give_up(int grievance, const char *text, const void *site) {
  struct task *me = self();
  me->unseen++;
  flush_line(me);
  for (;;)
    turnstile_complain(grievance, text, site);
}

void turnstile_own_panic(const char *message) {
  give_up(TURNSTILE_PANIC, message, CALLER);
}

void turnstile_xv6_unsupported(const char *what, const void *site) {
  give_up(TURNSTILE_UNSUPPORTED, what, site);
}

void turnstile_xv6_cannot(const char *what) {
  if (!machine.is_booting)
    give_up(TURNSTILE_UNSUPPORTED, what, CALLER);
}

// Booting and the stock syscalls need nothing of the hardware that the machine does not see to.
static void needs(const char *what, const void *site) {
  struct task *me = self();
  if (me->call && me->call->purpose == TURNSTILE_ADDED && !me->unseen)
    give_up(TURNSTILE_UNSUPPORTED, what, site);
}

void turnstile_xv6_needs(const char *what) {
  needs(what, CALLER);
}
