// A lock-free stack compares only its top. Between a pop's read and its swap, the top can be taken
// and put back with another node below it.
#include "bugs.h"

// The low byte of `top` is a node. The fix counts every change in the bytes above.
#ifdef FIXED
#define CHANGED(seen, node) (((seen) & ~255) + 256 + (node))
#else
#define CHANGED(seen, node) (node)
#endif

atomic_int top = 3, below[4] = {0, 0, 1, 2}, owners[4];

int swap_top(int seen, int node) {
  return atomic_compare_exchange_strong(&top, &seen, CHANGED(seen, node));
}

int pop(void) {
  int seen;
  do
    seen = top;
  while (!swap_top(seen, below[seen & 255]));
  assert(++owners[seen & 255] == 1);
  return seen & 255;
}

void push(int node) {
  int seen;
  owners[node]--;
  do
    below[node] = (seen = top) & 255;
  while (!swap_top(seen, node));
}

void *take_one(long id) {
  pop();
  return NULL;
}

void *keep_the_second(long id) {
  int first = pop();
  pop();
  push(first);
  return NULL;
}

int main(void) {
  spawn(take_one, 0);
  spawn(keep_the_second, 0);
  join_all();
  pop();
}
