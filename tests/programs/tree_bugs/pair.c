// A parent and a child that use the lab's kernel code. The arguments are a flaw and what to do.
#include <turnstile/xv6.h>
#include "lab.h"

static void play(const char *scene, int is_child, int *slots) {
  if (strcmp(scene, "add") == 0) {
    lab(ADD, 0);
  } else if (strcmp(scene, "count") == 0) {
    getpid();
  } else if (strcmp(scene, "signal") == 0) {
    lab(is_child ? UP : DOWN, 0);
  } else if (strcmp(scene, "free") == 0) {
    lab(is_child ? FREE : DOWN, 0);
  } else if (strcmp(scene, "reopen") == 0) {
    lab(OPEN, 0);
    lab(is_child ? UP : DOWN, 0);
  } else if (strcmp(scene, "create") == 0) {
    slots[is_child] = lab(CREATE, 0);
  } else if (strcmp(scene, "both") == 0) {
    lab(BOTH_LOCKS, is_child);
  } else if (strcmp(scene, "nap") == 0) {
    is_child ? 0 : lab(NAP, 0);
  } else {
    lab(is_child ? SET_FLAG : AWAIT_FLAG, 0);
  }
}

int main(int argc, char **argv) {
  const char *scene = argv[2];
  int *slots = shared_alloc(2 * sizeof(int));
  lab(CHOOSE, argv[1][0]);
  lab(strcmp(scene, "count") == 0 ? COUNT_CALLS : OPEN, 0);
  int is_child = fork() == 0;
  play(scene, is_child, slots);
  if (is_child)
    turnstile_exit(0);
  turnstile_wait();
  check(strcmp(scene, "add") != 0 || lab(TOTAL, 0) == 2);
  check(strcmp(scene, "create") != 0 || slots[0] != slots[1]);
  turnstile_exit(0);
}
