// Prints: 6 36 two
#include "user.h"

int sum(int count, ...) {
  int *next = &count + 1, total = 0;
  while (count--)
    total += *next++;
  return total;
}

char *second(const char *first, ...) {
  return (char *)*((uint *)(void *)&first + 1);
}

int main(void) {
  printf("%d %d %s\n", sum(3, 1, 2, 3), sum(8, 1, 2, 3, 4, 5, 6, 7, 8), second("one", "two"));
}
