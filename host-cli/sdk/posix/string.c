// The functions on strings and memory, whose accesses are as much the program's as its own.

// The bytes of a string, with its terminator, as far as `most`. Only a guided run needs to know.
static size_t extent(const char *string, size_t most) {
  if (!turnstile_is_guided())
    return 0;
  size_t length = strnlen(string, most);
  return length < most ? length + 1 : length;
}

static void reads_string(const char *string, size_t most) {
  reads(string, extent(string, most));
}

// A comparison stops at the first difference.
static void compares(const char *a, const char *b, size_t most) {
  if (!turnstile_is_guided())
    return;
  size_t same = 0;
  while (same < most && a[same] && a[same] == b[same])
    same++;
  reads_both(a, same + (same < most), b, same + (same < most));
}

void *FOR(memmove)(void *to, const void *from, size_t bytes) {
  copies(to, bytes, from, bytes);
  return memmove(to, from, bytes);
}
ALIAS(FOR(memcpy), FOR(memmove));

void *FOR(memset)(void *to, int byte, size_t bytes) {
  writes(to, bytes);
  return memset(to, byte, bytes);
}

void FOR(bzero)(void *to, size_t bytes) {
  FOR(memset)(to, 0, bytes);
}

int FOR(memcmp)(const void *a, const void *b, size_t bytes) {
  reads_both(a, bytes, b, bytes);
  return memcmp(a, b, bytes);
}

size_t FOR(strlen)(const char *string) {
  reads_string(string, SIZE_MAX);
  return strlen(string);
}

char *FOR(strcpy)(char *to, const char *from) {
  copies(to, extent(from, SIZE_MAX), from, extent(from, SIZE_MAX));
  return strcpy(to, from);
}

char *FOR(strncpy)(char *to, const char *from, size_t room) {
  copies(to, room, from, extent(from, room));
  return strncpy(to, from, room);
}

char *FOR(strncat)(char *to, const char *from, size_t most) {
  copies(to + strlen(to), extent(from, most), from, extent(from, most));
  note(TURNSTILE_READ, to, extent(to, SIZE_MAX));
  return strncat(to, from, most);
}

char *FOR(strcat)(char *to, const char *from) {
  return FOR(strncat)(to, from, SIZE_MAX);
}

int FOR(strcmp)(const char *a, const char *b) {
  compares(a, b, SIZE_MAX);
  return strcmp(a, b);
}

int FOR(strncmp)(const char *a, const char *b, size_t most) {
  compares(a, b, most);
  return strncmp(a, b, most);
}

char *FOR(strchr)(const char *string, int byte) {
  reads_string(string, strchrnul(string, byte) - string + 1);
  return strchr(string, byte);
}

char *FOR(strrchr)(const char *string, int byte) {
  reads_string(string, SIZE_MAX);
  return strrchr(string, byte);
}

char *FOR(strstr)(const char *string, const char *part) {
  reads_both(string, extent(string, SIZE_MAX), part, extent(part, SIZE_MAX));
  return strstr(string, part);
}

char *FOR(strdup)(const char *string) {
  reads_string(string, SIZE_MAX);
  return strdup(string);
}

int FOR(atoi)(const char *string) {
  reads_string(string, 1);
  return atoi(string);
}

void FOR(qsort)(void *items, size_t count, size_t each,
                int (*compare)(const void *, const void *)) {
  writes(items, count * each);
  qsort(items, count, each, compare);
}

int FOR(rand_r)(unsigned *seed) {
  writes(seed, sizeof *seed);
  return rand_r(seed);
}
