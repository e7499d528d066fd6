// For a watched program: the hooks, and the parts of the runtime that must tell them what they do.
// This is linked first, so these definitions are the ones that count.

#include <stddef.h>

#include "watch.c"

#define PUBLIC __attribute__((weak))
#define FRAME()
#define READS(start, count) turnstile_access(TURNSTILE_READ, start, count, TURNSTILE_SITE)
#define WRITES(start, count) turnstile_access(TURNSTILE_WRITE, start, count, TURNSTILE_SITE)
#define COPIES(to, from, count) \
  turnstile_access_from(TURNSTILE_WRITE, to, count, from, count, TURNSTILE_SITE)
#define READS_BOTH(left, count, right, right_count) \
  turnstile_access_from(TURNSTILE_READ, left, count, right, right_count, TURNSTILE_SITE)

// The bytes of a string, with its terminator.
static size_t extent(const volatile char *text) {
  size_t length = 0;
  while (text[length++] != '\0') {}
  return length;
}

#include "string.c"

PUBLIC void fence(void) {
  fence_at(CALLER);
  __atomic_thread_fence(SEQ_CST);
}
