#include "show.h"
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/time.h>

static _Thread_local int own = 5;

static void *change_own(void *amount) {
  own += (long)amount;
  return (void *)(long)own;
}

static void *end_process(void *status) {
  usleep(1000);
  exit((long)status);
}

void processes(void) {
  pthread_t threads[3];
  for (long i = 0; i < 3; i++)
    pthread_create(&threads[i], NULL, change_own, (void *)i);
  for (int i = 0; i < 3; i++) {
    void *result;
    pthread_join(threads[i], &result);
    SHOW((long)result * 10 + own);
  }

  SHOW(wait(NULL));
  pid_t me = getpid(), child = fork();
  if (child == 0)
    _exit(256 + (getppid() == me));
  reap(child);

  // Any thread can end its process, even when the first thread has gone.
  for (long status = 6; status < 8; status++) {
    if ((child = fork()) == 0) {
      pthread_create(threads, NULL, end_process, (void *)status);
      if (status == 6)
        pause();
      pthread_exit(NULL);
    }
    reap(child);
  }

  if ((child = fork()) == 0)
    _exit(pause());
  SHOW(waitpid(child, NULL, WNOHANG));
  SHOW(kill(child, 0) + kill(child, SIGTERM));
  reap(child);
  SHOW(kill(child, 0));
}

static long microseconds(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void clocks(void) {
  long began = microseconds(CLOCK_MONOTONIC);
  SHOW(usleep(1500) + select(0, NULL, NULL, NULL, &(struct timeval){0, 2500}));
  SHOW(microseconds(CLOCK_MONOTONIC) - began >= 4000);
  long due = microseconds(CLOCK_REALTIME) + 3000;
  struct timespec moment = {due / 1000000, due % 1000000 * 1000};
  SHOW(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &moment, NULL));
  struct timeval now;
  gettimeofday(&now, NULL);
  SHOW(now.tv_sec * 1000000 + now.tv_usec >= due && time(NULL) > 1500000000);
  SHOW(nanosleep(&(struct timespec){0, 1000000000}, NULL));
  SHOW(clock_gettime(99, &moment));
}

// A syscall keeps every register but rax, rcx and r11, even when others run in the meantime.
void registers(void) {
  struct timespec span = {0, 1000};
  void *first = &span;
  long number = SYS_nanosleep, second = 0, third = 3;
  register long r8 __asm__("r8") = 8, r9 __asm__("r9") = 9, r10 __asm__("r10") = 10;
  register double low __asm__("xmm0") = 0.5, high __asm__("xmm15") = 15.5;
  __asm__ volatile("syscall"
                   : "+a"(number), "+D"(first), "+S"(second), "+d"(third), "+r"(r8), "+r"(r9),
                     "+r"(r10), "+x"(low), "+x"(high)
                   :
                   : "rcx", "r11", "memory");
  long kept = r8 == 8 && r9 == 9 && r10 == 10 && low == 0.5 && high == 15.5;
  SHOW(kept && number == 0 && first == &span && second == 0 && third == 3);
}
