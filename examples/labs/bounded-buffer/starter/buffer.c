// A queue of numbers between threads. The handout says what it must do.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_SLOTS 16

// Called once, before the others. The queue is to hold up to `slots` items, at most MOST_SLOTS.
void buffer_init(int slots) {}

// Adds an item at the back, and sleeps while there is no room.
void buffer_put(int item) {
  puts("buffer_put is not written yet: begin with an array, a mutex and a condition variable");
  exit(1);
}

// Takes the item at the front, and sleeps while there is none.
int buffer_get(void) {
  puts("buffer_get is not written yet");
  exit(1);
}
