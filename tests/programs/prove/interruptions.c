// What a signal, a kill, a fork, an exit and their like can come in the middle of. See `cases`.
#define _GNU_SOURCE
#include <assert.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sem.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_t thread;
static sem_t permits;
static volatile int *pair;

static void *set_both(void *unused) {
  pair[0] = 1;
  pair[1] = 1;
  return unused;
}

static void compare(int unused) { assert(pair[0] == pair[1]); }

static void pass_through(int unused) {
  pthread_mutex_lock(&mutex);
  pthread_mutex_unlock(&mutex);
}

static void *use_mutex(void *unused) {
  pass_through(0);
  return unused;
}

static void child_ends(void) {
  signal(SIGCHLD, compare);
  if (fork() == 0)
    _exit(0);
  set_both(NULL);
  wait(NULL);
}

static void child_ends_while_blocked(void) {
  sigset_t child;
  sigemptyset(&child);
  sigaddset(&child, SIGCHLD);
  signal(SIGCHLD, compare);
  sigprocmask(SIG_BLOCK, &child, NULL);
  if (fork() == 0)
    _exit(0);
  set_both(NULL);
  sigprocmask(SIG_UNBLOCK, &child, NULL);
  wait(NULL);
}

static void signalled(void) {
  signal(SIGUSR1, compare);
  pthread_create(&thread, NULL, set_both, NULL);
  pthread_kill(thread, SIGUSR1);
  pthread_join(thread, NULL);
}

static void killed(void) {
  int child = fork();
  if (child == 0)
    _exit(set_both(NULL) != NULL);
  kill(child, SIGKILL);
  wait(NULL);
  compare(0);
}

static void exits_under_a_thread(void) {
  if (fork() == 0) {
    pthread_create(&thread, NULL, set_both, NULL);
    usleep(1000);
    _exit(0);
  }
  wait(NULL);
  compare(0);
}

static void alarmed(void) {
  signal(SIGALRM, pass_through);
  alarm(1);
  pass_through(0);
  sleep(2);
}

static void watchdog(void) {
  alarm(60);
  pass_through(0);
}

static void forks_beside_a_thread(void) {
  pthread_create(&thread, NULL, use_mutex, NULL);
  if (fork() == 0)
    _exit(use_mutex(NULL) != NULL);
  wait(NULL);
  pthread_join(thread, NULL);
}

static void maps_too_early(void) {
  int file = shm_open("/empty", O_CREAT | O_RDWR, 0600);
  if (fork() == 0)
    _exit(*(int *)mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
  ftruncate(file, 4);
  wait(NULL);
}

static void *post_and_set(void *unused) {
  sem_post(&permits);
  return set_both(unused);
}

static void unmaps_under_a_thread(void) {
  pthread_create(&thread, NULL, post_and_set, NULL);
  sem_wait(&permits);
  munmap((void *)pair, 8);
  pthread_join(thread, NULL);
}

static void tries_to_join(void) {
  pthread_create(&thread, NULL, set_both, NULL);
  usleep(1000);
  assert(pthread_tryjoin_np(thread, NULL) == 0);
}

static void *post_and_wait(void *spare) {
  sem_post(&permits);
  sem_wait(spare);
  return NULL;
}

static void cancels_before_a_wait(void) {
  sem_t spare;
  void *result;
  sem_init(&spare, 0, 1);
  pthread_create(&thread, NULL, post_and_wait, &spare);
  sem_wait(&permits);
  pthread_cancel(thread);
  pthread_join(thread, &result);
  assert(result != PTHREAD_CANCELED);
}

static void *wait_in_vain(void *unused) {
  sem_wait(&permits);
  return unused;
}

static void left_waiting(void) {
  pthread_create(&thread, NULL, wait_in_vain, NULL);
  for (;;)
    puts("still here");
}

static void children_ignored(void) {
  signal(SIGCHLD, SIG_IGN);
  if (fork() == 0)
    _exit(set_both(NULL) != NULL);
  wait(NULL);
  compare(0);
}

static void semaphore_set(void) {
  int set = semget(IPC_PRIVATE, 1, 0600);
  if (fork() == 0) {
    semop(set, &(struct sembuf){.sem_op = -1}, 1);
    compare(0);
    _exit(0);
  }
  set_both(NULL);
  semctl(set, 0, SETVAL, 1);
  wait(NULL);
}

static const struct {
  const char *name;
  void (*run)(void);
} cases[] = {
  {"child-ends", child_ends},
  {"child-ends-while-blocked", child_ends_while_blocked},
  {"signalled", signalled},
  {"killed", killed},
  {"exits-under-a-thread", exits_under_a_thread},
  {"alarmed", alarmed},
  {"watchdog", watchdog},
  {"forks-beside-a-thread", forks_beside_a_thread},
  {"maps-too-early", maps_too_early},
  {"unmaps-under-a-thread", unmaps_under_a_thread},
  {"tries-to-join", tries_to_join},
  {"cancels-before-a-wait", cancels_before_a_wait},
  {"left-waiting", left_waiting},
  {"children-ignored", children_ignored},
  {"semaphore-set", semaphore_set},
};

int main(int argc, char **argv) {
  pair = mmap(NULL, 8, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  sem_init(&permits, 0, 0);
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    if (strcmp(argv[1], cases[i].name) == 0)
      cases[i].run();
}
