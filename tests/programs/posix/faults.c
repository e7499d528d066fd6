// One fault, or one thing that only looks like a fault, for each argument.
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sem.h>
#include <sys/socket.h>
#include <time.h>
#include <turnstile.h>
#include <unistd.h>

pthread_mutex_t forks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
pthread_barrier_t everybody;
sem_t permits;
struct {
  int count;
  char text[8];
} buffer;
int *block;

void together(int count, void *(*routine)(void *)) {
  pthread_t threads[count];
  for (long id = 0; id < count; id++)
    check(pthread_create(&threads[id], NULL, routine, (void *)id) == 0);
  for (int id = 0; id < count; id++)
    pthread_join(threads[id], NULL);
}

void *race_around_printf(void *id) {
  printf("before\n");
  buffer.count++; // printf
  printf("after\n");
  return NULL;
}

void *race_around_malloc(void *id) {
  free(malloc(8));
  ++*block; // malloc
  free(malloc(8));
  return NULL;
}

void *race_in_strcpy(void *id) {
  return strcpy(buffer.text, "text"); // strcpy
}

void *race_in_time(void *id) {
  static time_t now;
  time(&now); // time
  return NULL;
}

// Enough blocks to go through the quarantine, and with stacks that the next threads get.
void *reuse_memory(void *id) {
  static _Thread_local int own;
  for (int time = 0; time < 300; time++) {
    int *mine = malloc(sizeof *mine);
    *mine = own++;
    free(mine);
  }
  return NULL;
}

void *start_detached(void *id) {
  pthread_t thread;
  usleep((long)id * 100000);
  pthread_create(&thread, NULL, reuse_memory, NULL);
  pthread_detach(thread);
  usleep(50000);
  return NULL;
}

void *take_both(void *id) {
  pthread_mutex_lock(&forks[(long)id]);
  pthread_barrier_wait(&everybody);
  pthread_mutex_lock(&forks[1 - (long)id]); // deadlock
  return NULL;
}

void *try_both(void *id) {
  for (int meals = 0; meals < 3;) {
    while (pthread_mutex_trylock(&forks[(long)id])) {}
    if (!pthread_mutex_trylock(&forks[1 - (long)id]))
      meals++, pthread_mutex_unlock(&forks[1 - (long)id]);
    pthread_mutex_unlock(&forks[(long)id]);
  }
  return NULL;
}

void *count_often(void *id) {
  for (int time = 0; time < 100000; time++) {
    pthread_mutex_lock(&forks[0]);
    buffer.count++;
    pthread_mutex_unlock(&forks[0]);
  }
  return NULL;
}

void *count_with_permit(void *id) {
  for (int time = 0; time < 100000; time++) {
    sem_wait(&permits);
    buffer.count++;
    sem_post(&permits);
  }
  return NULL;
}

void forget_to_share(void) {
  sem_t *done = mmap(NULL, sizeof *done, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  sem_init(done, 0, 0);
  if (fork() == 0)
    exit(sem_wait(done));
  sleep(1);
  sem_post(done); // unshared
}

void *unlock(void *id) {
  pthread_mutex_unlock(&forks[0]); // foreign
  return NULL;
}

void *meet(void *id) {
  region_enter("room", 0);
  pthread_barrier_wait(&everybody);
  region_leave("room", 0);
  return NULL;
}

void *wait_for_permit(void *id) {
  sem_wait(&permits);
  return NULL;
}

void start_too_many(void) {
  static pthread_t threads[10000];
  int count = 0, error;
  while (!(error = pthread_create(&threads[count], NULL, wait_for_permit, NULL)))
    count++;
  check(error == EAGAIN && count >= 128);
  for (int thread = 0; thread < count; thread++)
    sem_post(&permits);
  while (count > 0)
    pthread_join(threads[--count], NULL);
}

#define CASE(name) if (!strcmp(argv[1], name))

static volatile sig_atomic_t has_rung;

static void ring(int signal) {
  has_rung = 1;
}

static void poll_until_the_alarm(void) {
  signal(SIGALRM, ring);
  alarm(1);
  while (!has_rung)
    usleep(2000);
}

static void wait_for_zero(void) {
  int *result = mmap(NULL, sizeof *result, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  int set = semget(IPC_PRIVATE, 1, 0600);
  semctl(set, 0, SETVAL, 1);
  int is_child = fork() == 0;
  if (is_child)
    *result = 7;
  semop(set, &(struct sembuf){.sem_op = -is_child}, 1);
  check(*result == 7);
}

int main(int argc, char **argv) {
  block = calloc(1, sizeof *block);
  pthread_barrier_init(&everybody, NULL, strcmp(argv[1], "crowd") ? 2 : 128);
  printf("unfinished");
  CASE("printf") together(2, race_around_printf);
  CASE("malloc") together(2, race_around_malloc);
  CASE("strcpy") together(2, race_in_strcpy);
  CASE("time") together(2, race_in_time);
  CASE("reuse") together(2, reuse_memory), together(2, start_detached);
  CASE("alarm") poll_until_the_alarm();
  CASE("zero") wait_for_zero();
  CASE("deadlock") together(2, take_both);
  CASE("retry") together(2, try_both);
  CASE("busy") together(4, count_often), check(buffer.count == 400000);
  CASE("busy-semaphore") sem_post(&permits), together(4, count_with_permit);
  CASE("busy-semaphore") check(buffer.count == 400000);
  CASE("unshared") forget_to_share();
  CASE("busy-deadlock") together(2, count_often), together(2, take_both);
  CASE("foreign") pthread_mutex_lock(&forks[0]), together(1, unlock);
  CASE("destroy") pthread_mutex_lock(&forks[1]), pthread_mutex_destroy(&forks[1]); // destroy
  CASE("freed") free(block), buffer.count = *block; // freed
  CASE("twice") for (int time = 0; time < 2; time++) free(block); // twice
  CASE("assert") assert(argc == 1); // assert
  CASE("abort") abort(); // abort
  CASE("check") check(argc == 1); // check
  CASE("crash") buffer.count = strlen(argv[2]); // crash
  CASE("socket") socket(AF_UNIX, SOCK_STREAM, 0); // socket
  CASE("crowd") together(128, meet);
  CASE("too-many") start_too_many();
  CASE("random") srand(time(NULL)), printf(" %d", rand());
}
