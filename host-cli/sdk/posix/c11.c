// C11's threads, whose types are POSIX's under other names.

#include <threads.h>

static int outcome_of(int error) {
  switch (error) {
  case 0:
    return thrd_success;
  case EBUSY:
    return thrd_busy;
  case ETIMEDOUT:
    return thrd_timedout;
  default:
    return thrd_error;
  }
}

// The routine's `int` comes back in the low half of a pointer.
int FOR(thrd_create)(pthread_t *thread, void *(*routine)(void *), void *argument) {
  return outcome_of(WRAP(pthread_create)(thread, NULL, routine, argument));
}

int FOR(thrd_join)(pthread_t thread, int *result) {
  void *value;
  int error = join(thread, &value, FOR_EVER);
  if (result && !error) {
    writes(result, sizeof *result);
    *result = (intptr_t)value;
  }
  return outcome_of(error);
}

ALIAS(FOR(call_once), FOR(pthread_once));

int FOR(mtx_init)(pthread_mutex_t *mutex, int type) {
  int posix_type = type & mtx_recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_DEFAULT;
  return outcome_of(init_mutex(mutex, posix_type, 0));
}

ALIAS(FOR(mtx_destroy), FOR(pthread_mutex_destroy));

int FOR(mtx_lock)(pthread_mutex_t *mutex) {
  return outcome_of(FOR(pthread_mutex_lock)(mutex));
}

int FOR(mtx_trylock)(pthread_mutex_t *mutex) {
  return outcome_of(FOR(pthread_mutex_trylock)(mutex));
}

int FOR(mtx_timedlock)(pthread_mutex_t *mutex, const struct timespec *time) {
  return outcome_of(FOR(pthread_mutex_timedlock)(mutex, time));
}

int FOR(mtx_unlock)(pthread_mutex_t *mutex) {
  return outcome_of(FOR(pthread_mutex_unlock)(mutex));
}

int FOR(cnd_init)(pthread_cond_t *condition) {
  return outcome_of(FOR(pthread_cond_init)(condition, NULL));
}

ALIAS(FOR(cnd_destroy), WRAP(pthread_cond_destroy));

int FOR(cnd_wait)(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  return outcome_of(await(condition, mutex, FOR_EVER));
}

int FOR(cnd_timedwait)(pthread_cond_t *condition, pthread_mutex_t *mutex,
                       const struct timespec *time) {
  return outcome_of(FOR(pthread_cond_timedwait)(condition, mutex, time));
}

int FOR(cnd_signal)(pthread_cond_t *condition) {
  return outcome_of(WRAP(pthread_cond_signal)(condition));
}

int FOR(cnd_broadcast)(pthread_cond_t *condition) {
  return outcome_of(WRAP(pthread_cond_broadcast)(condition));
}
