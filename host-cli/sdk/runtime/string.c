// Strings and memory. Emulation makes `rep` slow, so these are loops.

// What a function is about to do to the caller's memory. Only watched.c has a use for that.
#ifndef READS
#define READS(start, count)
#define WRITES(start, count)
#define COPIES(to, from, count)
#define READS_BOTH(left, count, right, right_count)
#endif

typedef unsigned long __attribute__((may_alias, aligned(1))) Word;

INLINE void *move(char *to, const char *from, long count) {
  long step = sizeof(Word);
  if (to <= from) {
    long done = 0;
    for (; done + step <= count; done += step)
      *(Word *)(to + done) = *(const Word *)(from + done);
    for (; done < count; done++)
      to[done] = from[done];
  } else {
    for (; count >= step; count -= step)
      *(Word *)(to + count - step) = *(const Word *)(from + count - step);
    for (; count > 0; count--)
      to[count - 1] = from[count - 1];
  }
  return to;
}

PUBLIC void *memmove(void *to, const void *from, int count) {
  FRAME();
  COPIES(to, from, count > 0 ? count : 0);
  return move(to, from, count);
}

PUBLIC void *memcpy(void *to, const void *from, unsigned count) {
  FRAME();
  COPIES(to, from, count);
  return move(to, from, count);
}

PUBLIC void *memset(void *start, int byte, unsigned count) {
  FRAME();
  WRITES(start, count);
  char *to = start;
  for (; count >= sizeof(Word); count -= sizeof(Word), to += sizeof(Word))
    *(Word *)to = (unsigned char)byte * 0x0101010101010101ul;
  while (count-- > 0)
    *to++ = (char)byte;
  return start;
}

// The compiler itself calls those three, to copy and clear structures. In a program that defines
// one of them, host-cli renames the program's uses, and these serve files that lack the definition.
#define OTHER_NAME(name) PUBLIC __typeof__(name) turnstile_##name __attribute__((alias(#name)));
OTHER_NAME(memmove)
OTHER_NAME(memcpy)
OTHER_NAME(memset)

PUBLIC int memcmp(const void *left, const void *right, unsigned count) {
  FRAME();
  READS_BOTH(left, count, right, count);
  const unsigned char *a = left, *b = right;
  for (unsigned i = 0; i < count; i++) {
    int difference = a[i] - b[i];
    if (difference != 0)
      return difference;
  }
  return 0;
}

PUBLIC char *strcpy(char *to, const char *from) {
  FRAME();
  COPIES(to, from, extent(from));
  for (size_t i = 0; (to[i] = from[i]) != '\0'; i++) {}
  return to;
}

PUBLIC int strcmp(const char *left, const char *right) {
  FRAME();
  READS_BOTH(left, extent(left), right, extent(right));
  for (size_t i = 0;; i++) {
    unsigned char a = left[i], b = right[i];
    if (a != b || a == '\0')
      return a - b;
  }
}

PUBLIC unsigned strlen(const char *text) {
  FRAME();
  READS(text, extent(text));
  unsigned length = 0;
  while (text[length] != '\0')
    length++;
  return length;
}

// As in xv6, this never finds the terminator.
PUBLIC char *strchr(const char *text, char wanted) {
  FRAME();
  READS(text, extent(text));
  for (char next; (next = *text) != '\0'; text++)
    if (next == wanted)
      return (char *)text;
  return NULL;
}

// As in xv6, this reads digits only: no spaces and no sign.
PUBLIC int atoi(const char *text) {
  FRAME();
  unsigned value = 0;
  for (unsigned digit; (digit = (unsigned)*text - '0') < 10; text++)
    value = value * 10 + digit;
  return (int)value;
}
