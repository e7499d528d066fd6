// What all the synchronization objects share.
//
// The kernel keeps an object's state, under its address. The object itself holds a mark, which the
// kernel sets at the first use, and its attributes. An initializer clears the mark, and so tells
// the kernel that whatever was at that address before has gone.

struct object {
  volatile uint32_t mark;
  // A semaphore's first permits, a barrier's count, or a condition's clock.
  volatile uint32_t number;
  uint32_t flags;
};

// How long a call is prepared to wait.
struct patience {
  uint32_t flags;
  uint64_t deadline;
};

static const struct patience FOR_EVER = {0, 0};
static const struct patience NOT_AT_ALL = {TURNSTILE_TRY, 0};

enum { NANOS = 1000000000 };

static int is_clock(clockid_t clock) {
  return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static int is_time(clockid_t clock, const struct timespec *time) {
  return is_clock(clock) && time->tv_nsec >= 0 && time->tv_nsec < NANOS;
}

static struct patience until(clockid_t clock, const struct timespec *time) {
  if (time->tv_sec >= INT64_MAX / NANOS)
    return FOR_EVER;
  uint32_t flags = TURNSTILE_TIMED | (clock == CLOCK_REALTIME ? TURNSTILE_REALTIME : 0);
  return (struct patience){flags, time->tv_sec < 0 ? 0 : time->tv_sec * NANOS + time->tv_nsec};
}

static int is_marked(uint32_t mark) {
  return (uint8_t)mark >= TURNSTILE_MARK_KEPT && (uint8_t)mark <= TURNSTILE_MARK_CONTENDED;
}

// Whether this thread's last try failed.
static __thread char was_refused;

// Asks the kernel to do something with one object or two. A failure is minus an error number.
static long ask(long request, void *object, void *second, uint32_t flags, uint64_t deadline) {
  struct object *it = object;
  note(TURNSTILE_READ, it, sizeof it->mark);
  flags |= is_marked(it->mark) ? 0 : TURNSTILE_UNMARKED;
  flags |= flags & TURNSTILE_TRY && was_refused ? TURNSTILE_RETRY : 0;
  long answer = turnstile_call(request, (long)it | (long)second << 32, flags, deadline, site());
  if (flags & TURNSTILE_TRY)
    was_refused = answer < 0;
  return answer;
}

static int error_of(long answer) {
  return answer < 0 ? -answer : 0;
}

// Destroys an object, or clears the way for a new one.
static int forget(void *object, uint32_t flags) {
  struct object *it = object;
  writes(it, sizeof it->mark);
  int error = is_marked(it->mark) ? error_of(ask(TURNSTILE_DESTROY, it, NULL, flags, 0)) : 0;
  if (!error)
    it->mark = 0;
  return error;
}

static uint32_t sharing(int attribute) {
  return attribute == PTHREAD_PROCESS_PRIVATE ? 0 : TURNSTILE_FOR_PROCESSES;
}

static void initialize(void *object, uint32_t number, uint32_t flags) {
  forget(object, TURNSTILE_RENEW);
  *(struct object *)object = (struct object){0, number, flags};
}

// Whether this thread has turned cancellation off.
static __thread char refuses_cancel;

// Acts on a cancellation that is pending, and gives the flag that lets a later one end a wait.
static uint32_t cancellation_point(void) {
  pthread_testcancel();
  return refuses_cancel ? 0 : TURNSTILE_CANCELLABLE;
}
