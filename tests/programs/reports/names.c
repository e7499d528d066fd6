// Two threads race on memory of every kind. The argument says which.
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct counter {
  int limit;
  long value;
};

struct queue {
  int head;
  int items[4];
  struct counter served;
};

struct counter counters[3];
char grid[3][5];
int *slots;
const char *wanted;

static int wants(const char *kind) { return strcmp(wanted, kind) == 0; }

static void *worker(void *argument) {
  static int calls;
  struct queue *queue = argument;
  int two = 2;
  if (wants("member")) counters[two].value++;
  if (wants("grid")) grid[1][two]++;
  if (wants("static")) calls++;
  if (wants("heap")) queue->served.value++;
  if (wants("heap-index")) queue->items[two]++;
  if (wants("heap-array")) slots[two]++;
  if (wants("stack")) ++*(int *)argument;
  if (wants("freed")) free(queue);
  return NULL;
}

int main(int argc, char **argv) {
  int local = 0;
  wanted = argv[argc - 1];
  slots = calloc(4, sizeof(int));
  struct queue *queue = calloc(1, sizeof(*queue));
  void *argument = wants("stack") ? (void *)&local : queue;
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, worker, argument);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  return 0;
}
