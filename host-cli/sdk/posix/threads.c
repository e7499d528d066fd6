// Threads, and what runs once. The C library does the work, and these tell the checker of it.

#include <malloc.h>

#define DOORS 256
#define DOOR_BYTES 16
#define PAGE_BYTES 4096

// A way to start a thread. A thread comes in by the door with the number of its way, so nothing is
// allocated to tell it, and the state of the program does not depend on who started first.
static struct way {
  void *(*routine)(void *);
  size_t stack_bytes;
} ways[DOORS];
static int ways_lock;

extern char turnstile_doors[];
__asm__(".pushsection .text.turnstile_doors, \"ax\"\n"
        ".balign " TEXT(DOOR_BYTES) "\n"
        "turnstile_doors:\n"
        ".set .Ldoor, 0\n"
        ".rept " TEXT(DOORS) "\n"
        "  mov $.Ldoor, %esi\n"
        "  jmp turnstile_run_thread\n"
        "  .balign " TEXT(DOOR_BYTES) "\n"
        "  .set .Ldoor, .Ldoor + 1\n"
        ".endr\n"
        ".popsection");

static void *door_for(struct way way) {
  while (__sync_lock_test_and_set(&ways_lock, 1))
    turnstile_call(SYS_sched_yield, 0, 0, 0, site());
  int door = 0;
  while (door < DOORS && ways[door].routine &&
         (ways[door].routine != way.routine || ways[door].stack_bytes != way.stack_bytes))
    door++;
  if (door < DOORS)
    ways[door] = way;
  __sync_lock_release(&ways_lock);
  if (door == DOORS)
    turnstile_complain(TURNSTILE_UNSUPPORTED, "over " TEXT(DOORS) " kinds of thread", site());
  return turnstile_doors + door * DOOR_BYTES;
}

// Whether this is where one of the user's functions begins, with `push %rbp; mov %rsp, %rbp`.
static int is_users_function(const void *code) {
  return is_users(code) && !memcmp(code, "\x55\x48\x89\xe5", 4);
}

// The routine of a std::thread is the library's. Its argument is a block whose last word that
// points at a function is the one to call, if that is no lambda.
static void *function_of(void *routine, void **argument) {
  extern char turnstile_cxx_threads_start[], turnstile_cxx_threads_end[];
  if ((char *)routine < turnstile_cxx_threads_start || (char *)routine >= turnstile_cxx_threads_end)
    return routine;
  for (size_t word = malloc_usable_size(argument) / sizeof(void *); word > 1; word--)
    if (is_users_function(argument[word - 1]))
      return argument[word - 1];
  return NULL;
}

__attribute__((used)) void *turnstile_run_thread(void *argument, int door) {
  struct way *way = &ways[door];
  set_site(NULL);
  // The stack and the thread's own variables lie just below its descriptor, and may be reused.
  size_t bytes = way->stack_bytes - PAGE_BYTES;
  note(TURNSTILE_ALLOCATE, (char *)pthread_self() - bytes, bytes);
  void *function = function_of(way->routine, argument);
  if (function)
    turnstile_begin(function);
  return way->routine(argument);
}

static size_t stack_bytes_of(const pthread_attr_t *attributes) {
  pthread_attr_t defaults;
  size_t bytes;
  if (!attributes)
    pthread_attr_init(&defaults);
  pthread_attr_getstacksize(attributes ? attributes : &defaults, &bytes);
  return bytes;
}

ORIGINAL(pthread_create);
int WRAP(pthread_create)(pthread_t *thread, const pthread_attr_t *attributes,
                         void *(*routine)(void *), void *argument) {
  writes(thread, sizeof *thread);
  void *door = door_for((struct way){routine, stack_bytes_of(attributes)});
  return REAL(pthread_create)(thread, attributes, door, argument);
}

// The kernel's number for a thread, which the id of its clock holds, or 0 if it has ended.
static long number_of(pthread_t thread) {
  clockid_t clock;
  return pthread_getcpuclockid(thread, &clock) ? 0 : ~(clock >> 3);
}

ORIGINAL(pthread_join);
static int join(pthread_t thread, void **result, struct patience patience) {
  // With a time before all times the library only checks: not itself, not detached, not joined.
  static const struct timespec long_ago = {-1, 0};
  long number = number_of(thread);
  void *value = NULL;
  int refusal = number ? pthread_timedjoin_np(thread, &value, &long_ago) : ETIMEDOUT;
  if (refusal && refusal != ETIMEDOUT)
    return refusal;

  int error;
  do {
    uint32_t flags = patience.flags | (patience.flags & TURNSTILE_TRY ? 0 : cancellation_point());
    long both = thread | number << 32;
    error = error_of(turnstile_call(TURNSTILE_JOIN, both, flags, patience.deadline, site()));
  } while (error == EINTR || error == ECANCELED);
  if (refusal && !error)
    error = REAL(pthread_join)(thread, &value);
  if (result && !error) {
    writes(result, sizeof *result);
    *result = value;
  }
  return error;
}

int WRAP(pthread_join)(pthread_t thread, void **result) {
  return join(thread, result, FOR_EVER);
}

int FOR(pthread_tryjoin_np)(pthread_t thread, void **result) {
  return join(thread, result, NOT_AT_ALL);
}

int FOR(pthread_clockjoin_np)(pthread_t thread, void **result, clockid_t clock,
                              const struct timespec *time) {
  if (!time)
    return join(thread, result, FOR_EVER);
  return is_time(clock, time) ? join(thread, result, until(clock, time)) : EINVAL;
}

int FOR(pthread_timedjoin_np)(pthread_t thread, void **result, const struct timespec *time) {
  return FOR(pthread_clockjoin_np)(thread, result, CLOCK_REALTIME, time);
}

// The library marks the thread, and ends its own waits with a signal. The kernel ends ours.
int FOR(pthread_cancel)(pthread_t thread) {
  touches((void *)thread);
  long number = number_of(thread);
  int error = pthread_cancel(thread);
  turnstile_call(TURNSTILE_CANCEL, number, 0, 0, site());
  return error;
}

void FOR(pthread_testcancel)(void) {
  turnstile_point(site());
  note(TURNSTILE_PEEK, (void *)pthread_self(), 1);
  pthread_testcancel();
}

int FOR(pthread_setcancelstate)(int state, int *old) {
  int error = pthread_setcancelstate(state, old);
  if (!error)
    refuses_cancel = state == PTHREAD_CANCEL_DISABLE;
  return error;
}

int FOR(pthread_key_create)(pthread_key_t *key, void (*destructor)(void *)) {
  writes(key, sizeof *key);
  return pthread_key_create(key, destructor);
}

static __thread struct once {
  pthread_once_t *control;
  void (*routine)(void);
} pending_once;

static void end_attempt(struct once *once) {
  touches(once->control);
  note(TURNSTILE_RELEASE, once->control, 1);
}

static void run_once(void) {
  struct once once __attribute__((cleanup(end_attempt))) = pending_once;
  pending_once = (struct once){0};
  // An attempt that threw or was cancelled comes before the next.
  note(TURNSTILE_ACQUIRE, once.control, 1);
  once.routine();
}

int FOR(pthread_once)(pthread_once_t *control, void (*routine)(void)) {
  touches(control);
  pending_once = (struct once){control, routine};
  int error = pthread_once(control, run_once);
  pending_once = (struct once){0};
  note(TURNSTILE_ACQUIRE, control, 1);
  return error;
}

// The guard of a C++ static. The compiler's own first look at it is an atomic load.
int __cxa_guard_acquire(void *guard);
void __cxa_guard_release(void *guard);
void __cxa_guard_abort(void *guard);

int FOR(__cxa_guard_acquire)(void *guard) {
  touches(guard);
  int is_first = __cxa_guard_acquire(guard);
  note(TURNSTILE_ATOMIC_READ, guard, 1);
  return is_first;
}

void FOR(__cxa_guard_release)(void *guard) {
  touches(guard);
  note(TURNSTILE_ATOMIC_UPDATE, guard, 1);
  __cxa_guard_release(guard);
}

void FOR(__cxa_guard_abort)(void *guard) {
  touches(guard);
  note(TURNSTILE_ATOMIC_UPDATE, guard, 1);
  __cxa_guard_abort(guard);
}
