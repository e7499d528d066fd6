// What a Linux program meets at Turnstile's limits. The argument picks a case.
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

static void *rest(void *unused) {
  pause();
  return unused;
}

static void *recurse(void *depth) {
  volatile char room[1000] = {0};
  return (char *)recurse((char *)depth + 1) + room[0];
}

int main(int argc, char **argv) {
  pthread_t thread;
  if (strcmp(argv[1], "threads") == 0) {
    int count = 0, error;
    while ((error = pthread_create(&thread, NULL, rest, NULL)) == 0)
      count++;
    printf("%d %d\n", count, error == EAGAIN);
  } else if (strcmp(argv[1], "overflow") == 0) {
    pthread_create(&thread, NULL, recurse, NULL);
    pthread_join(thread, NULL);
  } else if (strcmp(argv[1], "socket") == 0) {
    socket(AF_UNIX, SOCK_STREAM, 0);
  } else if (strcmp(argv[1], "memory") == 0) {
    char *memory = malloc(200 << 20);
    for (int at = 0; at < 200 << 20; at += 4096)
      memory[at] = 1;
  } else if (strcmp(argv[1], "chance") == 0) {
    unsigned number;
    getrandom(&number, sizeof number, 0);
    printf("%ld\n%u\n", (long)time(NULL), number);
  }
}
