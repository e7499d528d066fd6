// Prints its arguments on one line.
#include "kernel/types.h"
#include "user/user.h"

int main(int count, char **words) {
  for (int i = 1; i < count; i++)
    printf(i == 1 ? "%s" : " %s", words[i]);
  printf("\n");
  exit(0);
}
