// What stands between a POSIX program and the system's C library, compiled as one file.
//
// host-cli finds the stand-ins by their names. One that is declared FOR(name) takes the program's
// own calls of `name`. One that is declared WRAP(name) takes the libraries' calls too, and reaches
// the original as REAL(name). Neither applies to a name that the program defines.

#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <turnstile/posix.h>
#include <turnstile/watch.h>

#define FOR(name) turnstile_for_##name
#define WRAP(name) __wrap_##name
#define REAL(name) __real_##name
#define ORIGINAL(name) extern __typeof__(name) __real_##name
#define ALIAS(name, other) extern __typeof__(other) name __attribute__((alias(TEXT(other))))
#define TEXT(words) TEXT_AS_IS(words)
#define TEXT_AS_IS(words) #words
#define COUNT(array) (sizeof(array) / sizeof *(array))

#include "site.c"

// Tells the checker what the library is about to do to the program's memory.
static void reads(const volatile void *address, size_t bytes) {
  if (bytes > 0)
    turnstile_access(TURNSTILE_READ, address, bytes, site());
}

static void writes(volatile void *address, size_t bytes) {
  if (bytes > 0)
    turnstile_access(TURNSTILE_WRITE, address, bytes, site());
}

static void copies(void *to, size_t bytes, const void *from, size_t from_bytes) {
  if (turnstile_is_guided())
    turnstile_access_from(TURNSTILE_WRITE, to, bytes, from, from_bytes, site());
}

static void reads_both(const void *a, size_t a_bytes, const void *b, size_t b_bytes) {
  if (turnstile_is_guided())
    turnstile_access_from(TURNSTILE_READ, a, a_bytes, b, b_bytes, site());
}

static void note(int act, const volatile void *address, size_t bytes) {
  turnstile_note(act, address, bytes, site());
}

// Comes before a change to state that the library guards: others may get there first.
static void touches(const void *state) {
  turnstile_point(site());
  note(TURNSTILE_TOUCH, state, 1);
}

// Each may use those before it.
#include "objects.c"
#include "mutex.c"
#include "atomic.c"
#include "waits.c"
#include "semaphore.c"
#include "threads.c"
#include "c11.c"
#include "heap.c"
#include "process.c"
#include "stdio.c"
#include "string.c"
