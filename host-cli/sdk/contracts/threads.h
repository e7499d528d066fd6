// The platform of a driver whose workers are threads.
#define TASK "thread"

static pthread_t threads[WORKERS];

UNWATCHED static void *worker(void *id) {
  work((long)id);
  return 0;
}

UNWATCHED static int start_task(int id) {
  return pthread_create(&threads[id], 0, worker, (void *)(long)id) == 0;
}

UNWATCHED static void join_task(int id) {
  pthread_join(threads[id], 0);
}

UNWATCHED static int own_number(void) {
  return turnstile_call(186, 0, 0, 0, 0); // Linux's gettid
}

#define SHARED_MEMORY(type) ({ static type memory; &memory; })
#define END_PROGRAM() return 0
