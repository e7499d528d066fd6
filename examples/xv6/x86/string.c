// The kernel has no C library, so here is the little of one that it needs.
#include "defs.h"

void *memset(void *to, int byte, uint count) {
  for (uchar *next = to; count > 0; count--)
    *next++ = byte;
  return to;
}

// The two ranges may overlap: each byte is read before it is overwritten.
void *memmove(void *to, const void *from, uint count) {
  for (uint done = 0; done < count; done++) {
    uint i = to < from ? done : count - 1 - done;
    ((uchar *)to)[i] = ((const uchar *)from)[i];
  }
  return to;
}

int memcmp(const void *left, const void *right, uint count) {
  int difference = 0;
  for (uint i = 0; i < count && difference == 0; i++)
    difference = ((const uchar *)left)[i] - ((const uchar *)right)[i];
  return difference;
}

int strlen(const char *string) {
  const char *end = string;
  while (*end)
    end++;
  return end - string;
}

int strncmp(const char *left, const char *right, uint most) {
  for (uint i = 0; i < most; i++)
    if (left[i] != right[i] || left[i] == 0)
      return (uchar)left[i] - (uchar)right[i];
  return 0;
}

// Copies as much as fits in `room` bytes together with the final zero.
char *safestrcpy(char *to, const char *from, int room) {
  int length = 0;
  for (; length < room - 1 && from[length]; length++)
    to[length] = from[length];
  if (room > 0)
    to[length] = 0;
  return to;
}
