// Three children say hello, in whatever order they get to run.
#include "kernel/types.h"
#include "user/user.h"

int main(void) {
  for (int i = 0; i < 3; i++) {
    if (fork() == 0) {
      printf("hello from pid %d\n", getpid());
      exit(0);
    }
  }
  int ended = 0;
  while (wait(0) > 0)
    ended++;
  printf("%d children have ended\n", ended);
  exit(0);
}
