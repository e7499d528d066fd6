// Keeps a tree's own locks, `sleep` and `wakeup` busy: stress SEED STEPS.
#include <turnstile/xv6.h>

#define WORKERS 4

static unsigned state;

static unsigned draw(unsigned count) {
  state = state * 1664525 + 1013904223;
  return (state >> 16) % count;
}

// A child answers through a pipe, and its parent sleeps until it has.
static void ask_a_child(void) {
  int ends[2];
  char question = draw(100), answer = 0;
  check(pipe(ends) == 0);
  int child = fork();
  if (child == 0) {
    question++;
    write(ends[1], &question, 1);
    turnstile_exit(0);
  }
  check(read(ends[0], &answer, 1) == 1 && answer == question + 1);
  check(turnstile_wait() == child && close(ends[0]) == 0 && close(ends[1]) == 0);
}

// The kill meets the child at any moment of its start, of a sleep or of a syscall.
static void kill_a_child(void) {
  int naps = draw(2), child = fork();
  while (child == 0)
    naps ? sleep(1) : getpid();
  for (int calls = draw(8); calls > 0; calls--)
    uptime();
  check(kill(child) == 0 && turnstile_wait() == child);
}

int main(int argc, char **argv) {
  for (int worker = 0; worker < WORKERS; worker++) {
    if (fork() != 0)
      continue;
    state = atoi(argv[1]) * WORKERS + worker;
    for (int step = worker; step < atoi(argv[2]); step += WORKERS)
      draw(2) ? ask_a_child() : kill_a_child();
    turnstile_exit(0);
  }
  for (int worker = 0; worker < WORKERS; worker++)
    check(turnstile_wait() > 0);
  check(turnstile_wait() == -1);
  turnstile_exit(0);
}
