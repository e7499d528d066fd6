#include "show.h"
#include <setjmp.h>
#include <sys/time.h>

static volatile sig_atomic_t caught, sender;
static sigjmp_buf escape;
static int ends[2];

static void count(int number) {
  caught++;
}

static void note_sender(int number, siginfo_t *about, void *context) {
  sender = about->si_pid;
}

static void feed(int number) {
  write(ends[1], "x", 1);
}

static void leave(int number) {
  siglongjmp(escape, number);
}

static void on(int number, void (*handler)(int), int flags) {
  sigaction(number, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, NULL);
}

// It repeats, so that one comes during the call however slow the machine is.
static void tick_every(int microseconds) {
  setitimer(ITIMER_REAL, &(struct itimerval){{0, microseconds}, {0, microseconds}}, NULL);
}

static void *await(void *set) {
  int number;
  sigwait(set, &number);
  return (void *)(long)number;
}

static void masks(void) {
  sigset_t set, pending, none;
  sigemptyset(&none);
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  on(SIGUSR1, count, 0);
  raise(SIGUSR1);
  SHOW(caught);
  sigprocmask(SIG_BLOCK, &set, NULL);
  raise(SIGUSR1);
  raise(SIGUSR1);
  SHOW(sigpending(&pending) + sigismember(&pending, SIGUSR1) * 10 + caught);
  SHOW(sigsuspend(&none));
  SHOW(sigprocmask(SIG_BLOCK, NULL, &pending) + sigismember(&pending, SIGUSR1) * 10 + caught);
  SHOW(sigtimedwait(&set, NULL, &(struct timespec){0, 1000}));

  pthread_t waiter;
  void *number;
  pthread_create(&waiter, NULL, await, &set);
  kill(getpid(), SIGUSR1);
  pthread_join(waiter, &number);
  SHOW((long)number * 10 + caught);

  // Ignoring a signal discards it, even while it is blocked.
  raise(SIGUSR1);
  on(SIGUSR1, SIG_IGN, 0);
  on(SIGUSR1, count, 0);
  sigprocmask(SIG_UNBLOCK, &set, NULL);
  SHOW(caught);
}

static void interruptions(void) {
  char byte;
  pipe(ends);
  on(SIGALRM, count, 0);
  tick_every(1000);
  SHOW(read(ends[0], &byte, 1));
  SHOW(pause());
  SHOW(sleep(100) > 0);
  on(SIGALRM, feed, SA_RESTART);
  SHOW(read(ends[0], &byte, 1));

  // The handler comes in the middle of a computation, whose registers it must leave alone.
  on(SIGALRM, count, 0);
  double sum = 0;
  long rounds = 0;
  for (int before = caught; caught < before + 3; rounds++)
    sum += 0.5 * (sched_yield() + 1);
  SHOW(sum == rounds * 0.5);
  tick_every(0);
  SHOW(alarm(50) + alarm(0));
}

void signals(void) {
  SHOW(sigaction(SIGKILL, &(struct sigaction){.sa_handler = count}, NULL));
  SHOW(kill(getpid(), 99));
  masks();
  interruptions();

  on(SIGUSR2, leave, 0);
  for (volatile int round = 0; round < 2; round++) {
    if (sigsetjmp(escape, 1) == 0)
      raise(SIGUSR2);
    else
      puts("left the handler");
  }

  sigaction(SIGCHLD, &(struct sigaction){.sa_sigaction = note_sender, .sa_flags = SA_SIGINFO}, NULL);
  pid_t child = fork();
  if (child == 0) {
    on(SIGINT, count, SA_RESETHAND);
    raise(SIGINT);
    raise(SIGINT);
  }
  reap(child);
  SHOW(sender == child);
  on(SIGCHLD, SIG_IGN, 0);
  if (fork() == 0)
    _exit(0);
  SHOW(wait(NULL));
  on(SIGCHLD, SIG_DFL, 0);
}
