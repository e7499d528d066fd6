// Philosophers who never stop. With a second argument, all take their left fork first.
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t forks[5];
static int seats, is_naive, eating[5];

static void *dine(void *argument) {
  int left = (long)argument, right = (left + 1) % seats;
  int first = is_naive || left < right ? left : right, second = left + right - first;
  for (;;) {
    printf("%d thinks\n", left);
    usleep(1000);
    pthread_mutex_lock(&forks[first]);
    pthread_mutex_lock(&forks[second]);
    eating[left] = 1;
    assert(!eating[right]);
    printf("%d eats\n", left);
    usleep(1000);
    eating[left] = 0;
    pthread_mutex_unlock(&forks[second]);
    pthread_mutex_unlock(&forks[first]);
  }
}

int main(int argc, char **argv) {
  seats = atoi(argv[1]);
  is_naive = argc > 2;
  pthread_t threads[5];
  for (int seat = 0; seat < seats; seat++)
    pthread_mutex_init(&forks[seat], NULL);
  for (long seat = 0; seat < seats; seat++)
    pthread_create(&threads[seat], NULL, dine, (void *)seat);
  pthread_join(threads[0], NULL);
}
