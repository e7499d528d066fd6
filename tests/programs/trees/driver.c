// Runs on an example tree with the syscall `extra`. Its argument names the function to call.
#include <turnstile/xv6.h>

#include "extra.h"

static int times_run = 1, zero;

static void say(char *text) {
  write(1, text, strlen(text));
}

static int start(void (*work)(void)) {
  int pid = fork();
  if (pid == 0) {
    work();
    turnstile_exit(0);
  }
  return pid;
}

static void nothing(void) {}

static void leave_an_orphan(void) {
  start(nothing);
}

// More orphans than the table has slots.
static void processes(void) {
  check(getpid() == 3);
  for (int round = 0; round < 70; round++) {
    int pid = start(leave_an_orphan);
    check(pid > 3 && turnstile_wait() == pid);
    turnstile_settle();
  }
  check(turnstile_wait() == -1);
}

static void files(void) {
  int ends[2];
  char text[8] = {0};
  check(pipe(ends) == 0);
  if (fork() == 0) {
    close(1);
    dup(ends[1]);
    exec("echo", (char *[]){"echo", "piped", 0});
  }
  close(ends[1]);
  for (int done = 0, more; (more = read(ends[0], text + done, 7 - done)) > 0;)
    done += more;
  check(strcmp(text, "piped\n") == 0);
  int file = open("note", O_CREATE | O_RDWR);
  check(write(file, "abc", 3) == 3 && close(file) == 0 && close(file) == -1);
  check(read(open("note", O_RDONLY), text, 7) == 3);
  check(exec("nothing", (char *[]){0}) == -1);
  turnstile_wait();
}

// A program that is started again has fresh variables.
static void again(void) {
  times_run++, zero++;
  exec("driver", (char *[]){"driver", "fresh", 0});
}

static void fresh(void) {
  check(times_run == 1 && zero == 0);
}

static void time(void) {
  int before = uptime();
  sleep(3);
  check(uptime() >= before + 3);
  extra(SPIN, 2);
  check(uptime() >= before + 5);
  while (uptime() < before + 7) {
  }
}

static void compute(void) {
  for (;;) {
  }
}

static void doze(void) {
  sleep(1000000);
}

static void read_for_ever(void) {
  int ends[2];
  pipe(ends);
  read(ends[0], ends, 1);
}

// As if the kill came between a sleeper's last look and its sleep. The next tick ends that.
static void doze_killed(void) {
  extra(SLEEP_KILLED, 0);
}

static void killing(void) {
  start(doze_killed);
  check(turnstile_wait() > 0);
  void (*victims[])(void) = {compute, doze, read_for_ever};
  for (int index = 0; index < 3; index++) {
    int pid = start(victims[index]);
    sleep(1);
    check(kill(pid) == 0 && turnstile_wait() == pid);
  }
}

static void enter(void) {
  extra(ENTER, 0);
}

static void leave(void) {
  extra(LEAVE, 0);
}

// Students use a sleep lock as a semaphore, which anyone may release.
static void handing(void) {
  enter();
  start(leave);
  enter();
  leave();
  turnstile_wait();
}

static void wait_for_gate(void) {
  extra(WAIT_FOR_GATE, 0);
}

// Stays as it is until the run is cancelled.
static void standing(void) {
  enter();
  start(enter);
  start(wait_for_gate);
  compute();
}

int main(int argc, char **argv) {
  static const struct {
    char *name;
    void (*run)(void);
  } cases[] = {{"processes", processes}, {"files", files},     {"again", again},
               {"fresh", fresh},         {"time", time},       {"killing", killing},
               {"handing", handing},     {"standing", standing}};
  extra(SET_UP, 0);
  if (argv[1][0] <= '9')
    extra(atoi(argv[1]), 0);
  for (int index = 0; index < sizeof cases / sizeof *cases; index++)
    if (strcmp(argv[1], cases[index].name) == 0)
      cases[index].run();
  say("done\n");
  return 0;
}
