#include "calls.h"

#include <math.h>
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>
#include <sys/time.h>

static int status_of(pid_t child) {
  int status;
  while (waitpid(child, &status, 0) != child) {}
  return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

struct shared {
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  sem_t done;
  int count;
};

static void share(struct shared *it) {
  pthread_mutexattr_t of_mutex;
  pthread_condattr_t of_condition;
  pthread_mutexattr_init(&of_mutex);
  pthread_condattr_init(&of_condition);
  pthread_mutexattr_setpshared(&of_mutex, PTHREAD_PROCESS_SHARED);
  pthread_condattr_setpshared(&of_condition, PTHREAD_PROCESS_SHARED);
  pthread_mutex_init(&it->mutex, &of_mutex);
  pthread_cond_init(&it->changed, &of_condition);
  sem_init(&it->done, 1, 0);
  for (int id = 0; id < 2; id++)
    if (fork() == 0) {
      pthread_mutex_lock(&it->mutex);
      while (it->count != id)
        pthread_cond_wait(&it->changed, &it->mutex);
      it->count++;
      pthread_cond_broadcast(&it->changed);
      pthread_mutex_unlock(&it->mutex);
      exit(sem_post(&it->done));
    }
  sem_wait(&it->done);
  sem_wait(&it->done);
  SHOW(it->count);
  while (wait(NULL) > 0) {}
}

void processes(void) {
  int both = PROT_READ | PROT_WRITE, bytes = sizeof(struct shared);
  share(mmap(NULL, bytes, both, MAP_SHARED | MAP_ANONYMOUS, -1, 0));

  char name[64];
  sprintf(name, "/turnstile-test-%d", getpid());
  int file = shm_open(name, O_CREAT | O_RDWR, 0600);
  SHOW_ERRNO(shm_unlink(name));
  SHOW_ERRNO(ftruncate(file, bytes));
  void *memory = mmap(NULL, bytes, both, MAP_SHARED, file, 0);
  share(memory);
  SHOW_ERRNO(munmap(memory, bytes));

  int segment = shmget(IPC_PRIVATE, bytes, IPC_CREAT | 0600);
  memory = shmat(segment, NULL, 0);
  SHOW_ERRNO(shmctl(segment, IPC_RMID, NULL));
  share(memory);
  SHOW_ERRNO(shmdt(memory));

  // A child has copies of private objects, as they were.
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  sem_t permits;
  sem_init(&permits, 0, 2);
  sem_wait(&permits);
  pthread_mutex_lock(&mutex);
  int ends[2];
  SHOW_ERRNO(pipe(ends));
  pid_t child = fork();
  if (child == 0) {
    SHOW_ERRNO(sem_trywait(&permits));
    SHOW_ERRNO(sem_trywait(&permits));
    SHOW(pthread_mutex_trylock(&mutex));
    SHOW(pthread_mutex_unlock(&mutex));
    write(ends[1], "over", 5);
    exit(3);
  }
  close(ends[1]);
  SHOW(read(ends[0], name, sizeof name));
  SHOW(read(ends[0], name, sizeof name));
  SHOW(status_of(child));
  SHOW_ERRNO(wait(NULL));
  SHOW_ERRNO(sem_trywait(&permits));
  SHOW(pthread_mutex_trylock(&mutex));
  pthread_mutex_unlock(&mutex);
}

#define OPERATIONS(...) (struct sembuf[]){__VA_ARGS__}

void system_v(void) {
  int set = semget(IPC_PRIVATE, 2, IPC_CREAT | 0600);
  unsigned short values[2] = {1, 0};
  SHOW_ERRNO(semctl(set, 0, SETALL, values));
  SHOW_ERRNO(semctl(set, 2, GETVAL));
  SHOW_ERRNO(semctl(set, 0, SETVAL, 40000));
  SHOW_ERRNO(semop(set, OPERATIONS({0, -1, 0}, {1, -1, IPC_NOWAIT}), 2));
  SHOW_ERRNO(semop(set, OPERATIONS({2, 1, 0}), 1));
  SHOW_ERRNO(semtimedop(set, OPERATIONS({0, 0, 0}), 1, &(struct timespec){0, 1000000}));
  SHOW(semctl(set, 0, GETVAL));
  pid_t child = fork();
  if (child == 0)
    exit(semop(set, OPERATIONS({0, -1, SEM_UNDO}, {1, -2, 0}), 2));
  while (semctl(set, 1, GETNCNT) == 0)
    usleep(1000);
  SHOW_ERRNO(semop(set, OPERATIONS({1, 3, 0}), 1));
  SHOW(status_of(child));
  SHOW_ERRNO(semctl(set, 0, GETALL, values));
  SHOW(values[0] * 10 + values[1]);
  struct semid_ds facts;
  SHOW((semctl(set, 0, IPC_STAT, &facts), facts.sem_nsems));
  if ((child = fork()) == 0)
    exit(semop(set, OPERATIONS({1, 0, 0}), 1) ? errno : 0);
  while (semctl(set, 1, GETZCNT) == 0)
    usleep(1000);
  SHOW_ERRNO(semctl(set, 0, IPC_RMID));
  SHOW(status_of(child));
  SHOW_ERRNO(semop(set, OPERATIONS({0, 1, 0}), 1));

  key_t key = 0x54530000 + getpid();
  SHOW_ERRNO(semget(key, 1, 0));
  set = semget(key, 1, IPC_CREAT | IPC_EXCL | 0600);
  SHOW_ERRNO(semget(key, 1, IPC_CREAT | IPC_EXCL | 0600));
  SHOW_ERRNO(semget(key, 2, 0));
  SHOW(semget(key, 0, 0) == set);
  semctl(set, 0, IPC_RMID);

  struct {
    long type;
    char text[8];
  } note;
  int queue = msgget(IPC_PRIVATE, IPC_CREAT | 0600);
  SHOW_ERRNO(msgrcv(queue, &note, 8, 0, IPC_NOWAIT));
  if ((child = fork()) == 0) {
    for (note.type = 4; note.type > 0; note.type--)
      msgsnd(queue, &note, sprintf(note.text, "n%ld", note.type) + 1, 0);
    exit(msgsnd(queue, &note, 1, 0) ? errno : 0);
  }
  SHOW(msgrcv(queue, &note, 8, 1, 0));
  SHOW(status_of(child));
  struct msqid_ds state;
  SHOW((msgctl(queue, IPC_STAT, &state), state.msg_qnum));
  SHOW_ERRNO(msgrcv(queue, &note, 1, 0, 0));
  SHOW((msgrcv(queue, &note, 8, -3, 0), puts(note.text), note.type));
  SHOW((msgrcv(queue, &note, 8, 4, MSG_EXCEPT), note.type));
  SHOW(msgrcv(queue, &note, 1, 0, MSG_NOERROR));
  SHOW_ERRNO(msgctl(queue, IPC_RMID, NULL));
  SHOW_ERRNO(msgrcv(queue, &note, 8, 0, 0));
}

static volatile sig_atomic_t caught;
static sem_t permits;

static void catch(int signal) {
  caught = signal;
}

static void post(int signal) {
  sem_post(&permits);
}

static void *await_signal(void *set) {
  int signal;
  sigwait(set, &signal);
  return (void *)(long)signal;
}

void signals(void) {
  signal(SIGUSR1, catch);
  SHOW_ERRNO(raise(SIGUSR1));
  SHOW(caught);

  // The timer repeats, so it does not matter whether the wait begins in time for the first.
  sem_init(&permits, 0, 0);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = catch}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);
  int error = sem_wait(&permits) ? errno : 0;
  int paused = pause() ? errno : 0;
  signal(SIGALRM, post);
  int restarted = sem_wait(&permits);
  setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
  SHOW(error * 100 + paused * 10 + restarted);
  SHOW(alarm(100));
  SHOW(alarm(0) > 90);

  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR2);
  SHOW(pthread_sigmask(SIG_BLOCK, &set, NULL));
  pthread_t thread = start(await_signal, &set);
  SHOW(pthread_kill(thread, SIGUSR2));
  SHOW(finish(thread));

  pid_t child = fork();
  while (child == 0)
    pause();
  SHOW_ERRNO(kill(child, SIGTERM));
  SHOW(status_of(child));
  SHOW_ERRNO(kill(child, 0));
}

static int by_value(const void *a, const void *b) {
  return *(int *)a - *(int *)b;
}

void library(void) {
  char text[64], word[8];
  int numbers[] = {3, 1, 2};
  double real;
  SHOW(scanf("%d %7s", numbers, word));
  SHOW(snprintf(text, 12, "%*d|%.2s|%.1f|%Lg|%%|%s", 3, numbers[0], word, sqrt(2), 2.5L, "end"));
  SHOW(puts(strcat(strncpy(text + 20, text, 20), word)));
  SHOW(sscanf("x 2.5", "%*s %lf", &real) + real * 10);
  qsort(numbers, 3, sizeof *numbers, by_value);
  SHOW(numbers[0]);

  FILE *file = fopen("scratch.txt", "w+");
  fprintf(file, "one\ntwo %d\n", 2);
  rewind(file);
  SHOW(fputs(fgets(text, sizeof text, file), stdout) >= 0);
  SHOW(fread(text, 1, sizeof text, file));
  SHOW(fclose(file) + remove("scratch.txt"));
  SHOW(fopen("scratch.txt", "r") ? 0 : errno);

  char *block = realloc(strdup("kept"), 1 << 20);
  SHOW(puts(block));
  free(block);
  srand(1);
  SHOW(rand());
  struct timespec before, after;
  clock_gettime(CLOCK_MONOTONIC, &before);
  usleep(2000);
  clock_gettime(CLOCK_MONOTONIC, &after);
  SHOW((after.tv_sec - before.tv_sec) * 1000000000 + after.tv_nsec - before.tv_nsec >= 2000000);
  SHOW(time(NULL) > 1000000000);
  printf("with no line feed");
}
