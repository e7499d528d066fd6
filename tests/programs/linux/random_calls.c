// Makes Linux syscalls with random arguments, in one child after another. The argument is a seed.
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHILDREN = 40, CALLS = 200, PAGE = 4096, POOL = 16 };

static const short usual[] = {
    SYS_read, SYS_write, SYS_open, SYS_close, SYS_stat, SYS_fstat, SYS_lseek, SYS_mmap, SYS_mmap,
    SYS_mmap, SYS_mprotect, SYS_munmap, SYS_brk, SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_ioctl,
    SYS_pread64, SYS_pwrite64, SYS_readv, SYS_writev, SYS_pipe, SYS_mremap, SYS_madvise,
    SYS_shmget, SYS_shmat, SYS_shmdt, SYS_dup, SYS_dup2, SYS_nanosleep, SYS_alarm, SYS_wait4,
    SYS_uname, SYS_ftruncate, SYS_getcwd, SYS_rename, SYS_creat, SYS_unlink, SYS_gettimeofday,
    SYS_getrusage, SYS_sysinfo, SYS_times, SYS_rt_sigpending, SYS_rt_sigtimedwait, SYS_time,
    SYS_futex, SYS_sched_setaffinity, SYS_sched_getaffinity, SYS_set_tid_address,
    SYS_clock_gettime, SYS_clock_nanosleep, SYS_newfstatat, SYS_pipe2, SYS_prlimit64, SYS_getcpu,
    SYS_getrandom, SYS_fcntl,
};
// These tend to end the child.
static const short rare[] = {
    SYS_clone, SYS_clone3, SYS_fork, SYS_rt_sigreturn, SYS_rt_sigsuspend, SYS_arch_prctl,
    SYS_tgkill, SYS_setitimer, SYS_shmctl, SYS_exit, SYS_semget, SYS_semop, SYS_msgget,
};

static unsigned long dice;
// The results of earlier calls, which are often good descriptors and addresses.
static long results[POOL];
static _Alignas(PAGE) long buffer[PAGE];
static char names[][2] = {"a", "b", "c"};

static unsigned long roll(void) {
  dice = dice * 6364136223846793005 + 1442695040888963407;
  return dice >> 32 | dice << 32;
}

#define PICK(list) (list)[roll() % (sizeof(list) / sizeof *(list))]

static long argument(void) {
  static const long edges[] = {-1, -PAGE, 1L << 31, 1L << 47, 1UL << 63, ~0UL >> 1, 0x3fe00000};
  switch (roll() % 12) {
  case 0: return 0;
  case 1: case 2: case 3: return roll() % 8;
  case 4: return roll() % 8 * PAGE;
  case 5: case 6: return PICK(results);
  case 7: return (long)PICK(names);
  case 8: case 9: return (long)&buffer[roll() % 64];
  case 10: return PICK(edges);
  default: return (long)roll() >> roll() % 64;
  }
}

// Steers most calls away from what is unsupported, since that ends the whole run.
static void tame(long number, long *a) {
  static const long operations[] = {0, 1, 3, 9, 10, 0x189}, mappings[] = {2, 0x12, 0x21, 0x22, 0x32};
  static const long clones[] = {0, 0x1200011, 0x3d0f00, 0x10f00};
  switch (number) {
  case SYS_futex: a[1] = PICK(operations); break;
  case SYS_mmap: a[3] = PICK(mappings), a[1] = roll() % 4 ? roll() % (1 << 16) : a[1]; break;
  case SYS_open: a[1] = roll() & 0x6c3; break;
  case SYS_fcntl: a[1] = roll() % 5; break;
  case SYS_shmat: a[1] = 0; break;
  case SYS_shmctl: a[1] &= 2; break;
  case SYS_setitimer: a[0] = 0; break;
  case SYS_clone: a[0] = PICK(clones); break;
  case SYS_clone3: buffer[0] = PICK(clones), a[0] = (long)buffer; break;
  }
}

static void make_calls(void) {
  for (int call = 0; call < CALLS; call++) {
    long a[6], number = roll() % 64 ? PICK(usual) : PICK(rare);
    for (int i = 0; i < 6; i++)
      a[i] = buffer[roll() % 64] = argument();
    if (roll() % 1024)
      tame(number, a);
    if (roll() % 8192 == 0)
      number = roll() % 512;
    long result = syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]);
    if (result > 0)
      PICK(results) = result;
  }
}

static void interrupt(int number) {}

int main(int argc, char **argv) {
  dice = atol(argv[1]);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = interrupt}, NULL);
  for (int round = 0; round < CHILDREN; round++) {
    dice += roll();
    pid_t child = fork();
    if (child == 0) {
      setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
      make_calls();
      _exit(0);
    }
    for (int patience = 20; patience > 0 && waitpid(child, NULL, WNOHANG) == 0; patience--)
      usleep(10000);
    if (child > 0)
      kill(child, SIGKILL);
  }
}
