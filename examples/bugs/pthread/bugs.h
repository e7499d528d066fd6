// What the programs in this folder share. Each has one classic bug, which -DFIXED takes out.
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_t threads[8];
static int thread_count;

// Runs work(number) in a new thread.
static void spawn(void *(*work)(long), long number) {
  pthread_create(&threads[thread_count++], NULL, (void *(*)(void *))work, (void *)number);
}

static void join_all(void) {
  while (thread_count > 0)
    pthread_join(threads[--thread_count], NULL);
}
