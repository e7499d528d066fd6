// One thread changes a struct while the other copies it, in the way that the argument names.
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#ifndef WORDS
#define WORDS 2
#endif

typedef struct {
  int words[WORDS];
} Record;

Record shared, copy;

static int first_of(Record record) {
  return record.words[0];
}

static Record made(void) {
  Record record = {{7}};
  return record;
}

static void *change(void *unused) {
  shared.words[0] = 1;
  shared.words[0] = 2;
  return unused;
}

int main(int argc, char **argv) {
  pthread_t other;
  pthread_create(&other, NULL, change, NULL);
  if (strcmp(argv[1], "assign") == 0)
    copy = shared;
  else if (strcmp(argv[1], "memcpy") == 0)
    memcpy(&copy, &shared, sizeof copy);
  else if (strcmp(argv[1], "pass") == 0)
    copy.words[0] = first_of(shared);
  else
    shared = made();
  pthread_join(other, NULL);
  printf("%d %d\n", copy.words[0], shared.words[0]);
}
