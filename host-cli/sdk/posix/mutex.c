// Mutexes and spinlocks. A spinlock is a mutex with room for nothing but its mark.
//
// In a long parallel run the kernel stops watching a busy mutex. Its mark is then the lock: a state
// in the low byte and the holder above it. The kernel is left with putting threads to sleep on a
// mark that says CONTENDED, and waking one when the holder finds that it does.

#include <sys/syscall.h>

// Tries, before a thread goes to sleep.
enum { SPINS = 200 };

// This thread's number, once it has been needed.
static __thread uint32_t own_number;

static uint32_t held_by_me(uint32_t state) {
  if (!own_number)
    own_number = turnstile_call(SYS_gettid, 0, 0, 0, site());
  return own_number << 8 | state;
}

static int is_unwatched(const struct object *lock) {
  return is_marked(lock->mark) && (uint8_t)lock->mark != TURNSTILE_MARK_KEPT;
}

static int replace(struct object *lock, uint32_t old, uint32_t new) {
  return __sync_bool_compare_and_swap(&lock->mark, old, new);
}

static int take_if_free(struct object *lock, uint32_t state) {
  uint32_t mark = lock->mark;
  return (uint8_t)mark == TURNSTILE_MARK_FREE && replace(lock, mark, held_by_me(state));
}

static int take_unwatched(struct object *lock, uint32_t flags, uint64_t deadline) {
  for (int spin = 0; spin < SPINS; spin++) {
    if (take_if_free(lock, TURNSTILE_MARK_HELD))
      return 0;
    if (flags & TURNSTILE_TRY)
      return EBUSY;
  }
  // Only one sleeper is woken, so whoever has slept must assume that others still do.
  while (!take_if_free(lock, TURNSTILE_MARK_CONTENDED)) {
    uint32_t mark = lock->mark;
    if ((uint8_t)mark == TURNSTILE_MARK_HELD)
      replace(lock, mark, (mark & ~0xff) | TURNSTILE_MARK_CONTENDED);
    if (ask(TURNSTILE_LOCK, lock, NULL, flags, deadline) == -ETIMEDOUT)
      return ETIMEDOUT;
  }
  return error_of(ask(TURNSTILE_CLAIM, lock, NULL, flags, 0));
}

static int take(void *lock, uint32_t flags, struct patience patience) {
  flags |= patience.flags;
  while (!is_unwatched(lock)) {
    int error = error_of(ask(TURNSTILE_LOCK, lock, NULL, flags, patience.deadline));
    if (error != EINTR) {
      // Its memory may have been freed during the wait.
      note(TURNSTILE_READ, lock, sizeof(uint32_t));
      return error;
    }
  }
  return take_unwatched(lock, flags, patience.deadline);
}

static int give_up(void *lock, uint32_t flags) {
  if (is_unwatched(lock) && replace(lock, held_by_me(TURNSTILE_MARK_HELD), TURNSTILE_MARK_FREE))
    return 0;
  return error_of(ask(TURNSTILE_UNLOCK, lock, NULL, flags, 0));
}

// The type stays where the C library's static initializers put it.
static uint32_t mutex_flags(pthread_mutex_t *mutex) {
  int type = mutex->__data.__kind;
  return (((struct object *)mutex)->flags & TURNSTILE_ROBUST) |
         (type == PTHREAD_MUTEX_RECURSIVE ? TURNSTILE_RECURSIVE : 0) |
         (type == PTHREAD_MUTEX_ERRORCHECK ? TURNSTILE_CHECKED : 0);
}

static int init_mutex(pthread_mutex_t *mutex, int type, uint32_t flags) {
  initialize(mutex, 0, flags);
  mutex->__data.__kind = type;
  return 0;
}

int FOR(pthread_mutex_init)(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
  int type = PTHREAD_MUTEX_DEFAULT, robust = PTHREAD_MUTEX_STALLED;
  int shared = PTHREAD_PROCESS_PRIVATE;
  if (attributes) {
    pthread_mutexattr_gettype(attributes, &type);
    pthread_mutexattr_getrobust(attributes, &robust);
    pthread_mutexattr_getpshared(attributes, &shared);
  }
  uint32_t flags = robust == PTHREAD_MUTEX_ROBUST ? TURNSTILE_ROBUST : 0;
  return init_mutex(mutex, type, flags | sharing(shared));
}

int FOR(pthread_mutex_destroy)(pthread_mutex_t *mutex) {
  return forget(mutex, 0);
}

int FOR(pthread_mutex_lock)(pthread_mutex_t *mutex) {
  return take(mutex, mutex_flags(mutex), FOR_EVER);
}

int FOR(pthread_mutex_trylock)(pthread_mutex_t *mutex) {
  return take(mutex, mutex_flags(mutex), NOT_AT_ALL);
}

int FOR(pthread_mutex_clocklock)(pthread_mutex_t *mutex, clockid_t clock,
                                 const struct timespec *time) {
  if (is_time(clock, time))
    return take(mutex, mutex_flags(mutex), until(clock, time));
  // A bad time is an error only if there is a wait.
  int error = is_clock(clock) ? FOR(pthread_mutex_trylock)(mutex) : EINVAL;
  return error == EBUSY ? EINVAL : error;
}

int FOR(pthread_mutex_timedlock)(pthread_mutex_t *mutex, const struct timespec *time) {
  return FOR(pthread_mutex_clocklock)(mutex, CLOCK_REALTIME, time);
}

int FOR(pthread_mutex_unlock)(pthread_mutex_t *mutex) {
  return give_up(mutex, mutex_flags(mutex));
}

int FOR(pthread_mutex_consistent)(pthread_mutex_t *mutex) {
  return error_of(ask(TURNSTILE_MEND, mutex, NULL, mutex_flags(mutex), 0));
}

// The libraries' own mutexes stay theirs, so that they order nothing of the program's. But
// std::notify_all_at_thread_exit unlocks one that the program locked.
ORIGINAL(pthread_mutex_unlock);
int WRAP(pthread_mutex_unlock)(pthread_mutex_t *mutex) {
  int is_ours = is_marked(((struct object *)mutex)->mark);
  return is_ours ? FOR(pthread_mutex_unlock)(mutex) : REAL(pthread_mutex_unlock)(mutex);
}

int FOR(pthread_spin_init)(void *lock, int shared) {
  return forget(lock, TURNSTILE_RENEW);
}

int FOR(pthread_spin_destroy)(void *lock) {
  return forget(lock, 0);
}

int FOR(pthread_spin_lock)(void *lock) {
  return take(lock, TURNSTILE_SPIN, FOR_EVER);
}

int FOR(pthread_spin_trylock)(void *lock) {
  return take(lock, TURNSTILE_SPIN, NOT_AT_ALL);
}

int FOR(pthread_spin_unlock)(void *lock) {
  return give_up(lock, TURNSTILE_SPIN);
}
