// The platform of a driver whose workers are xv6's processes.
#define TASK "process"

// The brackets keep macros away. A kernel whose exit and wait take no argument ignores it.
int(fork)(void), (exit)(int), (wait)(int *);

UNWATCHED static int start_task(int id) {
  int pid = (fork)();
  if (pid == 0) {
    work(id);
    (exit)(0);
  }
  return pid > 0;
}

UNWATCHED static void join_task(int id) {
  (wait)(0);
}

UNWATCHED static int own_number(void) {
  return NATIVE(getpid, 0, 0, 0);
}

#define SHARED_MEMORY(type) (type *)NATIVE(shared_alloc, sizeof(type), 0, 0)
#define END_PROGRAM() return (exit)(0)
