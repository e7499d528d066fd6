// Semaphores, unnamed and named. These calls fail with -1 and errno.
//
// In a long parallel run the kernel stops watching a busy unnamed one. Its permits are then in its
// number, and its mark says whether the kernel has a sleeper to wake.

#include <fcntl.h>
#include <semaphore.h>

// What sem_open returns: one for each of the kernel's places, so the same in every process.
static sem_t named_semaphores[TURNSTILE_NAMED_SEMAPHORES];

static int fail_with(int error) {
  if (error)
    errno = error;
  return error ? -1 : 0;
}

static long use_semaphore(long request, sem_t *semaphore, uint32_t flags, uint64_t deadline) {
  size_t place = ((uintptr_t)semaphore - (uintptr_t)named_semaphores) / sizeof(sem_t);
  if (place < COUNT(named_semaphores))
    return turnstile_call(request, place, flags | TURNSTILE_NAMED, deadline, site());
  return ask(request, semaphore, NULL, flags, deadline);
}

int FOR(sem_init)(sem_t *semaphore, int shared, unsigned permits) {
  if (permits > INT32_MAX)
    return fail_with(EINVAL);
  initialize(semaphore, permits, sharing(shared));
  return 0;
}

int FOR(sem_destroy)(sem_t *semaphore) {
  return fail_with(forget(semaphore, 0));
}

static int take_unwatched_permit(struct object *semaphore, int tries) {
  while (is_unwatched(semaphore) && tries > 0) {
    uint32_t permits = semaphore->number;
    if (permits == 0)
      tries--;
    else if (__sync_bool_compare_and_swap(&semaphore->number, permits, permits - 1))
      return 1;
  }
  return 0;
}

static int take_permit(sem_t *semaphore, struct patience patience) {
  int error;
  do {
    uint32_t flags = patience.flags | cancellation_point();
    if (take_unwatched_permit((void *)semaphore, SPINS))
      return 0;
    error = error_of(use_semaphore(TURNSTILE_DOWN, semaphore, flags, patience.deadline));
  } while (error == ECANCELED || error == EAGAIN);
  return fail_with(error);
}

int FOR(sem_wait)(sem_t *semaphore) {
  return take_permit(semaphore, FOR_EVER);
}

int FOR(sem_trywait)(sem_t *semaphore) {
  struct object *it = (void *)semaphore;
  if (!is_unwatched(it) && !use_semaphore(TURNSTILE_DOWN, semaphore, TURNSTILE_TRY, 0))
    return 0;
  return take_unwatched_permit(it, 1) ? 0 : fail_with(EAGAIN);
}

int FOR(sem_clockwait)(sem_t *semaphore, clockid_t clock, const struct timespec *time) {
  return is_time(clock, time) ? take_permit(semaphore, until(clock, time)) : fail_with(EINVAL);
}

int FOR(sem_timedwait)(sem_t *semaphore, const struct timespec *time) {
  return FOR(sem_clockwait)(semaphore, CLOCK_REALTIME, time);
}

int FOR(sem_post)(sem_t *semaphore) {
  struct object *it = (void *)semaphore;
  int error = is_unwatched(it) ? EAGAIN : error_of(use_semaphore(TURNSTILE_UP, semaphore, 0, 0));
  if (error != EAGAIN)
    return fail_with(error);
  __sync_fetch_and_add(&it->number, 1);
  if ((uint8_t)it->mark == TURNSTILE_MARK_CONTENDED)
    use_semaphore(TURNSTILE_UP, semaphore, TURNSTILE_ADDED, 0);
  return 0;
}

int FOR(sem_getvalue)(sem_t *semaphore, int *permits) {
  long answer = use_semaphore(TURNSTILE_PERMITS, semaphore, 0, 0);
  writes(permits, sizeof *permits);
  *permits = answer < 0 ? 0 : answer;
  return fail_with(error_of(answer));
}

static long use_names(long request, long name, uint32_t flags, unsigned permits) {
  touches(named_semaphores);
  return turnstile_call(request, name, flags, permits, site());
}

sem_t *FOR(sem_open)(const char *name, int how, mode_t mode, unsigned permits) {
  uint32_t flags = (how & O_CREAT ? TURNSTILE_CREATE : 0) | (how & O_EXCL ? TURNSTILE_NEW : 0);
  long place = use_names(TURNSTILE_OPEN, (long)name, flags, permits);
  return fail_with(error_of(place)) ? SEM_FAILED : &named_semaphores[place];
}

int FOR(sem_close)(sem_t *semaphore) {
  return fail_with(error_of(use_names(TURNSTILE_CLOSE, semaphore - named_semaphores, 0, 0)));
}

int FOR(sem_unlink)(const char *name) {
  return fail_with(error_of(use_names(TURNSTILE_UNLINK, (long)name, 0, 0)));
}
