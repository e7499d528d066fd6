// Prints its arguments on one line.
#include "types.h"
#include "user.h"

int main(int count, char **words) {
  for (int i = 1; i < count; i++)
    printf(1, i == 1 ? "%s" : " %s", words[i]);
  printf(1, "\n");
  exit();
}
