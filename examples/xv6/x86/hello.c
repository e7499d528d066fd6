// Three children say hello, in whatever order they get to run.
#include "types.h"
#include "user.h"

int main(void) {
  for (int i = 0; i < 3; i++) {
    if (fork() == 0) {
      printf(1, "hello from pid %d\n", getpid());
      exit();
    }
  }
  int ended = 0;
  while (wait() > 0)
    ended++;
  printf(1, "%d children have ended\n", ended);
  exit();
}
