// Prints: -1 1
#include "fcntl.h"
#include "user.h"

int main(void) {
  int first = open("log", O_CREATE | O_WRONLY);
  write(first, "12345", 5);
  int second = open("log", O_WRONLY | O_TRUNC);
  int past_the_end = write(first, "6", 1);
  printf("%d %d\n", past_the_end, write(second, "1", 1));
}
