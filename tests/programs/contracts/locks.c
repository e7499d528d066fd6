// Locks of every kind under one monitor. `setup` is told by name what is wrong with them, if anything.
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *trait;
static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static int is(const char *name) {
  return strcmp(trait, name) == 0;
}

static void enter(void) {
  pthread_mutex_lock(&guard);
}

static void doze(void) {
  pthread_cond_wait(&changed, &guard);
}

static void leave(void) {
  pthread_mutex_unlock(&guard);
}

static void wake_and_leave(void) {
  pthread_cond_broadcast(&changed);
  leave();
}

// A semaphore that hands each permit to the waiter of the highest rank.
static int spare, rank[8], arrivals;

void setup(const char *name, int permits) {
  trait = name;
  spare = is("one-permit") ? permits > 0 : is("never-empty") && !permits ? 1 : permits;
}

static int best_waiter(void) {
  int best = -1;
  for (int id = 0; id < 8; id++)
    if (rank[id] && (best < 0 || rank[id] > rank[best]))
      best = id;
  return best;
}

void down(int id, int priority) {
  enter();
  if (is("if-for-while")) {
    if (spare == 0)
      doze();
    spare--;
  } else if (spare > 0 && (is("barging") || best_waiter() < 0)) {
    spare--;
  } else {
    arrivals++;
    rank[id] = is("lifo") ? arrivals : is("pid") ? id + 1 : is("priority") ? priority : 1000 - arrivals;
    while (spare == 0 || best_waiter() != id)
      doze();
    rank[id] = 0;
    spare--;
    pthread_cond_broadcast(&changed);
  }
  leave();
}

void up(void) {
  enter();
  spare = is("binary") ? 1 : spare + 1;
  if (is("silent"))
    leave();
  else
    wake_and_leave();
}

// A mutex: spinning, or that semaphore with an owner.
static atomic_int flag, next_ticket, serving, owner = -1;
static int depth;

void lock(int id, int priority) {
  if (is("exits"))
    exit(0);
  if (is("test-then-set")) {
    while (flag) {}
    flag = 1;
  } else if (is("spin") || is("never-freed") || is("back-off")) {
    while (atomic_exchange(&flag, 1))
      if (is("back-off"))
        usleep(100);
  } else if (is("ticket")) {
    for (int mine = next_ticket++; serving != mine;) {}
  } else if (owner == id && (is("reentrant") || is("shallow"))) {
    depth = is("shallow") ? 2 : depth + 1;
  } else {
    down(id, priority);
    owner = id;
    depth = 1;
  }
}

void unlock(int id) {
  if (is("test-then-set") || is("spin") || is("back-off")) {
    flag = 0;
  } else if (is("ticket")) {
    serving++;
  } else if (is("never-freed") || (owner != id && (is("checked") || is("stale-owner")))) {
  } else if (is("reentrant") || is("shallow") ? owner == id && --depth == 0 : 1) {
    if (!is("stale-owner"))
      owner = -1;
    up();
  }
}

// A reader-writer lock.
static int readers, writing, writers_waiting;

void read_lock(void) {
  enter();
  while ((writing && !is("reads-in")) || (is("writers") && writers_waiting) ||
         (is("half-hearted") && writers_waiting && readers) || (is("exclusive") && readers))
    doze();
  readers++;
  leave();
}

void read_unlock(void) {
  enter();
  readers--;
  if (is("silent"))
    leave();
  else
    wake_and_leave();
}

void write_lock(void) {
  enter();
  writers_waiting++;
  while ((writing && !is("two-writers")) || (readers && !is("writes-in")))
    doze();
  writers_waiting--;
  writing++;
  leave();
}

void write_unlock(void) {
  enter();
  writing--;
  if (is("wakes-one")) {
    pthread_cond_signal(&changed);
    leave();
  } else {
    wake_and_leave();
  }
}

// A barrier.
static int arrived, generation;

void arrive(int workers) {
  enter();
  int mine = generation;
  if (++arrived >= workers - is("opens-early")) {
    arrived = is("single-use") ? arrived : 0;
    generation++;
    pthread_cond_broadcast(&changed);
  }
  while (is("by-count") ? arrived != 0 : generation == mine)
    doze();
  leave();
}

// A contract does not run this.
int main(void) {
  abort();
}
