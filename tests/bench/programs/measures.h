// The measures, in one text for both kernels. Each returns nanoseconds per operation.
//
// The including file supplies now(), trivial_syscall(), a semaphore and a priority-inheriting lock
// that work between processes, and fork, wait and exit.

static void wait_for_all(void) {
  while (wait(0) >= 0) {}
}

static long syscalls(int count) {
  long began = now();
  for (int i = 0; i < count; i++)
    trivial_syscall();
  return (now() - began) / count;
}

static long round_trips(int count) {
  semaphore ping = semaphore_new(), pong = semaphore_new();
  if (fork() == 0) {
    for (int i = 0; i < count; i++) {
      semaphore_wait(ping);
      semaphore_post(pong);
    }
    exit(0);
  }
  long began = now();
  for (int i = 0; i < count; i++) {
    semaphore_post(ping);
    semaphore_wait(pong);
  }
  long took = now() - began;
  wait_for_all();
  return took / count;
}

// The parent holds the lock until every child has queued for it, so that it is contended throughout.
static long hand_offs(int processes, int count) {
  mutex lock = mutex_new();
  semaphore done = semaphore_new(), leave = semaphore_new();
  int each = count / processes;
  mutex_lock(lock);
  for (int child = 0; child < processes; child++) {
    if (fork() == 0) {
      for (int i = 0; i < each; i++) {
        mutex_lock(lock);
        mutex_unlock(lock);
      }
      semaphore_post(done);
      semaphore_wait(leave);
      exit(0);
    }
  }
  let_others_settle();
  long began = now();
  mutex_unlock(lock);
  for (int child = 0; child < processes; child++)
    semaphore_wait(done);
  long took = now() - began;
  for (int child = 0; child < processes; child++)
    semaphore_post(leave);
  wait_for_all();
  return took / (each * processes);
}

static long forks(int count) {
  long began = now();
  for (int i = 0; i < count; i++) {
    if (fork() == 0)
      exit(0);
    wait(0);
  }
  return (now() - began) / count;
}

// Each is first run briefly, so that the emulator has translated its code.
static void measure_all(void) {
  syscalls(1000);
  report("syscall", syscalls(2000000));
  round_trips(100);
  report("round-trip", round_trips(8000));
  hand_offs(4, 100);
  report("lock", hand_offs(4, 8000));
  forks(10);
  report("fork", forks(200));
}
