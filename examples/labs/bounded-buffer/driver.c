// The grader's half of the lab. Its arguments are the numbers of slots, producers, consumers, and
// items for each producer. With no producers, the main thread does all the work by itself.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST 8

void buffer_init(int slots);
void buffer_put(int item);
int buffer_get(void);

static int slots, producers, consumers, items;
static int got[MOST][MOST * MOST]; // how often each consumer got each item

static void expect(int holds, const char *complaint, int item) {
  if (!holds) {
    printf(complaint, item);
    exit(1);
  }
}

// Fills and empties the queue, and goes round the end of a ring while it does.
static void work_alone(void) {
  for (int next_in = 0, next_out = 0, lap = 0; lap < 3; lap++) {
    while (next_in - next_out < slots)
      buffer_put(next_in++);
    for (; next_in - next_out > 1; next_out++)
      expect(buffer_get() == next_out, "item %d did not come out in its turn\n", next_out);
  }
}

static void *producer(void *number) {
  for (int i = 0; i < items; i++)
    buffer_put((long)number * items + i);
  return NULL;
}

static void *consumer(void *number) {
  int next[MOST] = {0};
  for (int i = 0; i < producers * items / consumers; i++) {
    int item = buffer_get();
    expect(item >= 0 && item < producers * items, "%d came out, and nobody put it in\n", item);
    expect(item >= next[item / items], "item %d came out twice, or after a later one\n", item);
    next[item / items] = item + 1;
    got[(long)number][item]++;
  }
  return NULL;
}

int main(int argc, char **argv) {
  expect(argc == 5, "give %d arguments: slots, producers, consumers and items\n", 4);
  slots = atoi(argv[1]), producers = atoi(argv[2]), consumers = atoi(argv[3]), items = atoi(argv[4]);
  expect(producers <= MOST && consumers <= MOST && items <= MOST, "no count may be over %d\n", MOST);
  buffer_init(slots);
  if (producers == 0)
    work_alone();

  pthread_t threads[2 * MOST];
  for (long i = 0; i < producers; i++)
    pthread_create(&threads[i], NULL, producer, (void *)i);
  for (long i = 0; i < consumers; i++)
    pthread_create(&threads[producers + i], NULL, consumer, (void *)i);
  for (int i = 0; i < producers + consumers; i++)
    pthread_join(threads[i], NULL);

  for (int item = 0; item < producers * items; item++) {
    int times = 0;
    for (int i = 0; i < consumers; i++)
      times += got[i][item];
    expect(times == 1, "item %d did not come out exactly once\n", item);
  }
  puts("done");
}
