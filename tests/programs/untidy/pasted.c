// Prints: a “b”
#include “user.h”

int main(void) {
 printf(“%c %s\n”, ‘a’, "“b”");
}
