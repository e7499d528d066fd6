// Condition variables, reader-writer locks and barriers.
//
// The C++ library calls the first from its own code, so they are wrapped for everybody.

int FOR(pthread_cond_init)(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
  clockid_t clock = CLOCK_REALTIME;
  int shared = PTHREAD_PROCESS_PRIVATE;
  if (attributes) {
    pthread_condattr_getclock(attributes, &clock);
    pthread_condattr_getpshared(attributes, &shared);
  }
  initialize(condition, clock, sharing(shared));
  return 0;
}

int WRAP(pthread_cond_destroy)(pthread_cond_t *condition) {
  return forget(condition, 0);
}

static int await(pthread_cond_t *condition, pthread_mutex_t *mutex, struct patience patience) {
  uint32_t type = mutex_flags(mutex), flags = type | patience.flags | cancellation_point();
  void *waiting_at = site();
  int error = error_of(ask(TURNSTILE_AWAIT, condition, mutex, flags, patience.deadline));
  if (error == EPERM)
    return error;
  // A signal's handler may have run since.
  set_site(waiting_at);
  int mutex_error = take(mutex, type, FOR_EVER);
  // A thread that was signalled must not take the signal to its grave.
  if (error)
    pthread_testcancel();
  return mutex_error ? mutex_error : error == ETIMEDOUT ? error : 0;
}

int WRAP(pthread_cond_wait)(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  return await(condition, mutex, FOR_EVER);
}

int FOR(pthread_cond_clockwait)(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                const struct timespec *time) {
  return is_time(clock, time) ? await(condition, mutex, until(clock, time)) : EINVAL;
}

int FOR(pthread_cond_timedwait)(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                const struct timespec *time) {
  return FOR(pthread_cond_clockwait)(condition, mutex, ((struct object *)condition)->number, time);
}

int WRAP(pthread_cond_signal)(pthread_cond_t *condition) {
  return error_of(ask(TURNSTILE_SIGNAL, condition, NULL, 0, 0));
}

int WRAP(pthread_cond_broadcast)(pthread_cond_t *condition) {
  return error_of(ask(TURNSTILE_BROADCAST, condition, NULL, 0, 0));
}

// The preference stays where the C library's static initializers put it.
int FOR(pthread_rwlock_init)(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) {
  int preference = PTHREAD_RWLOCK_DEFAULT_NP, shared = PTHREAD_PROCESS_PRIVATE;
  if (attributes) {
    pthread_rwlockattr_getkind_np(attributes, &preference);
    pthread_rwlockattr_getpshared(attributes, &shared);
  }
  initialize(lock, 0, sharing(shared));
  lock->__data.__flags = preference;
  return 0;
}

int FOR(pthread_rwlock_destroy)(pthread_rwlock_t *lock) {
  return forget(lock, 0);
}

static int use_rwlock(long request, pthread_rwlock_t *lock, struct patience patience) {
  int for_writers = lock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
  uint32_t flags = patience.flags | (for_writers ? TURNSTILE_WRITERS_FIRST : 0);
  int error;
  do
    error = error_of(ask(request, lock, NULL, flags, patience.deadline));
  while (error == EINTR);
  return error;
}

#define RWLOCK_CALLS(mode, request)                                                            \
  int FOR(pthread_rwlock_##mode)(pthread_rwlock_t *lock) {                                     \
    return use_rwlock(request, lock, FOR_EVER);                                                \
  }                                                                                            \
  int FOR(pthread_rwlock_try##mode)(pthread_rwlock_t *lock) {                                  \
    return use_rwlock(request, lock, NOT_AT_ALL);                                              \
  }                                                                                            \
  int FOR(pthread_rwlock_clock##mode)(pthread_rwlock_t *lock, clockid_t clock,                 \
                                      const struct timespec *time) {                           \
    return is_time(clock, time) ? use_rwlock(request, lock, until(clock, time)) : EINVAL;      \
  }                                                                                            \
  int FOR(pthread_rwlock_timed##mode)(pthread_rwlock_t *lock, const struct timespec *time) {   \
    return FOR(pthread_rwlock_clock##mode)(lock, CLOCK_REALTIME, time);                        \
  }

RWLOCK_CALLS(rdlock, TURNSTILE_READ_LOCK)
RWLOCK_CALLS(wrlock, TURNSTILE_WRITE_LOCK)

int FOR(pthread_rwlock_unlock)(pthread_rwlock_t *lock) {
  return use_rwlock(TURNSTILE_RW_UNLOCK, lock, FOR_EVER);
}

int FOR(pthread_barrier_init)(pthread_barrier_t *barrier, const void *attributes, unsigned count) {
  if (count == 0 || count > INT32_MAX)
    return EINVAL;
  int shared = PTHREAD_PROCESS_PRIVATE;
  if (attributes)
    pthread_barrierattr_getpshared(attributes, &shared);
  initialize(barrier, count, sharing(shared));
  return 0;
}

int FOR(pthread_barrier_destroy)(pthread_barrier_t *barrier) {
  return forget(barrier, 0);
}

int FOR(pthread_barrier_wait)(pthread_barrier_t *barrier) {
  long answer;
  do
    answer = ask(TURNSTILE_ARRIVE, barrier, NULL, 0, 0);
  while (answer == -EINTR);
  return answer > 0 ? PTHREAD_BARRIER_SERIAL_THREAD : error_of(answer);
}
