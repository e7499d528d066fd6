// A program whose output does not depend on the schedule, to be compared with Linux's.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// Prints a call and its value, or for one that fails with -1, its errno.
#define SHOW(call) printf("%s = %ld\n", #call, (long)(call))
#define SHOW_ERRNO(call) printf("%s: %d\n", #call, (long)(call) == -1 ? errno : 0)

// A time that is near, one that no test reaches, and one that is none.
struct timespec *soon(clockid_t clock), *never(clockid_t clock);
extern const struct timespec bad_time;

pthread_t start(void *(*routine)(void *), void *argument);
long finish(pthread_t thread);
// Runs a routine in another thread, to its end.
long elsewhere(void *(*routine)(void *), void *argument);
// Runs a routine in this many threads at once.
void crowd(int count, void *(*routine)(void *));

void mutexes(void), waits(void), threads(void), c11(void), semaphores(void), processes(void);
void system_v(void), signals(void), library(void);
