// How a program starts and gives up, and the calls of <turnstile.h>.

#include <assert.h>
#include <sys/time.h>
#include <unistd.h>

__attribute__((constructor(101))) static void start(void) {
  // Nothing that was printed may wait in a buffer when the run deadlocks, crashes or is stopped.
  setvbuf(stdout, NULL, _IONBF, 0);
  // Each further arena would claim 64 MiB of addresses.
  mallopt(M_ARENA_MAX, 1);
}

// The unwinder would sort every function's entry in every run. The linker has made it an index.
void WRAP(__register_frame_info)(void) {}
void WRAP(__deregister_frame_info)(void) {}

pid_t FOR(fork)(void) {
  pid_t child = fork();
  if (child == 0)
    own_number = 0;
  return child;
}

// Why this thread is about to abort.
static __thread char last_words[200];

ORIGINAL(abort);
void WRAP(abort)(void) {
  turnstile_complain(TURNSTILE_ABORT, last_words, site());
  REAL(abort)();
}

void FOR(__assert_fail)(const char *condition, const char *file, unsigned line,
                        const char *function) {
  snprintf(last_words, sizeof last_words, "assert(%s) failed", condition);
  __assert_fail(condition, file, line, function);
}

// The C++ library explains an uncaught exception on stderr, and then aborts.
void *__cxa_current_exception_type(void);
void REAL(_ZN9__gnu_cxx27__verbose_terminate_handlerEv)(void);
void WRAP(_ZN9__gnu_cxx27__verbose_terminate_handlerEv)(void) {
  strcpy(last_words, __cxa_current_exception_type()
                         ? "an exception was not caught"
                         : "std::terminate was called, as when a std::thread is left unjoined");
  REAL(_ZN9__gnu_cxx27__verbose_terminate_handlerEv)();
}

// Threads often share the variable that they have a clock fill.
time_t FOR(time)(time_t *seconds) {
  time_t now = time(NULL);
  if (seconds) {
    writes(seconds, sizeof *seconds);
    *seconds = now;
  }
  return now;
}

int FOR(gettimeofday)(struct timeval *time, void *zone) {
  int result = gettimeofday(time, zone);
  note(TURNSTILE_WRITE, time, sizeof *time);
  return result;
}

int FOR(clock_gettime)(clockid_t clock, struct timespec *time) {
  int result = clock_gettime(clock, time);
  note(TURNSTILE_WRITE, time, sizeof *time);
  return result;
}

static long native(long call, long a, long b, long c) {
  return turnstile_call(TURNSTILE_NATIVE + call, a, b, c, site());
}

void FOR(turnstile_check)(const char *file, int line, const char *condition) {
  native(TURNSTILE_CALL_check, (long)file, line, (long)condition);
}

int FOR(region_enter)(const char *name, int index) {
  return native(TURNSTILE_CALL_region_enter, (long)name, index, 0);
}

int FOR(region_leave)(const char *name, int index) {
  return native(TURNSTILE_CALL_region_leave, (long)name, index, 0);
}

int FOR(set_priority)(int priority) {
  return native(TURNSTILE_CALL_set_priority, priority, 0, 0);
}

int FOR(pin_cpu)(int cpu) {
  return native(TURNSTILE_CALL_pin_cpu, cpu, 0, 0);
}

int FOR(cpu_count)(void) {
  return native(TURNSTILE_CALL_cpu_count, 0, 0, 0);
}

long FOR(nanotime)(void) {
  return native(TURNSTILE_CALL_nanotime, 0, 0, 0);
}
