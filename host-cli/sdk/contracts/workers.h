// What all drivers share: workers that follow scripts, and the notes that are kept on them.
//
// A driver defines `direct`, which hands out the scripts, and three functions that keep the notes
// and judge them, and says whether it CHECKS_ORDER. The user's code is compiled apart, so that no
// name of ours can meet one of theirs.
#include "contract/settings.h"
#include <turnstile/watch.h>

// The race detector does not see what such a function does. So the driver's own notes cannot race,
// and cannot put two workers in an order that the lock under test has failed to put them in.
#define UNWATCHED __attribute__((no_sanitize("thread"), unused))

// One of Turnstile's own calls. In a tree it does not go through the student's kernel.
#define NATIVE(call, a, b, c) \
  turnstile_call(TURNSTILE_NATIVE + CALL_##call, a, (long)(b), (long)(c), TURNSTILE_SITE)

static void work(int id);

// How to get workers, and memory that they share: threads.h or processes.h.
#include "contract/platform.h"

// A script is a list of steps. Those from 1 up run the user's code: settings.h names them.
enum {
  END = 0,
  PAUSE = -1,  // the schedule may let others run
  LINGER = -2, // all others do run, until they can get no further
};

struct worker {
  int number;        // of its process or thread
  const int *script; // what it is to do next, and how often
  int times;
  const void *site; // the user's code that it last came back from

  int asks;        // the step in which it waits to get in, or 0
  int holds;       // what it has got and not given back; each contract has its own way to count
  int seen;        // it was seen to sleep or spin in that step
  unsigned behind; // a bit for each worker that had been seen so before this one asked
};

static struct notes {
  struct worker workers[WORKERS];
  int inside;     // how many are past the lock
  unsigned bound; // a bit for each worker that was waiting when the last release began
  int strays;     // somebody has released what it did not hold

  int busy;    // how many workers have not finished their script
  int awaited; // the driver sleeps until `busy` is down to this, or it is -1
  int start;   // the barrier that holds the workers until all are made
  int over;    // the test has run to its end
  int guard;   // for a parallel run: a seeded one never switches tasks while the notes are open
} *notes;

static void direct(void);
static void before(struct worker *me, int step);
static void after(struct worker *me, int step);
static void all_quiet(struct worker *me); // `me` has lingered, and all others sleep or spin

#define EVERY(it) for (struct worker *it = notes->workers; it < notes->workers + WORKERS; it++)
#define WORKER(id) (&notes->workers[id])
#define ID(worker) (int)((worker)-notes->workers)
#define BIT(worker) (1u << ID(worker))

// They all differ, in an order that is not that of the ids.
#define PRIORITY_OF(id) (((id) + 1) % WORKERS + 1)

// Tells a proof that it matters which worker gets to this note first.
#define TOUCH(note) turnstile_note(TURNSTILE_TOUCH, &(note), sizeof(note), 0)

#include "contract/words.h"

// Waits until all others can get no further, and returns whether that is certain. An order cannot be
// judged otherwise, so a seeded run rather waits until it is cut short than passes unjudged.
UNWATCHED static int await_quiet(void) {
  while (!turnstile_settle())
    if (!CHECKS_ORDER || !turnstile_is_guided())
      return 0;
  return 1;
}

UNWATCHED static void open_notes(void) {
  while (__sync_lock_test_and_set(&notes->guard, 1))
    turnstile_settle();
}

UNWATCHED static void close_notes(void) {
  __sync_lock_release(&notes->guard);
}

// Each worker sleeps on one of Turnstile's last semaphores between scripts, and so does the driver.
#define DRIVER WORKERS

UNWATCHED static void await_cue(int id) {
  NATIVE(sem_acquire, LAST_SEMAPHORE - id, 0, 0);
}

UNWATCHED static void cue(int id) {
  NATIVE(sem_release, LAST_SEMAPHORE - id, 0, 0);
}

// A worker's place in its script. It is on the worker's stack, where the scheduler looks to tell
// a loop that gets somewhere from one that spins.
struct place {
  int id, started, step, times;
  const int *script, *next;
};

// These two hold the user's code. The second calls contract_next before each piece of it.
void contract_init(int permits, int argc, char **argv);
void contract_work(struct place *place, int id, int priority, int permits);

static int permits = 1, argc;
static char **argv;

UNWATCHED static void work(int id) {
  struct worker *me = WORKER(id);
  struct place place = {.id = id, .script = me->script, .next = me->script, .times = me->times};
  me->number = own_number();
  contract_work(&place, id, PRIORITY_OF(id), permits);
  if (place.script || !place.started || place.step)
    give_up("the contract's code has a `return`, which ends the worker: take it out");
}

UNWATCHED static void finish_script(void) {
  open_notes();
  TOUCH(notes->busy);
  int is_awaited = --notes->busy == notes->awaited;
  if (is_awaited)
    notes->awaited = -1;
  close_notes();
  if (is_awaited)
    cue(DRIVER);
}

// The next step of this worker, or END once the driver has no more for it.
UNWATCHED static int next_step(struct place *place) {
  if (place->script && *place->next == END) {
    place->next = place->script;
    if (--place->times == 0) {
      place->script = 0;
      finish_script();
    }
  }
  if (!place->script) {
    await_cue(place->id);
    place->script = place->next = WORKER(place->id)->script;
    place->times = WORKER(place->id)->times;
  }
  return place->script ? *place->next++ : END;
}

// Takes a worker from one piece of the user's code to the next, and returns which that is.
UNWATCHED int contract_next(struct place *place) {
  struct worker *me = WORKER(place->id);
  me->site = TURNSTILE_SITE;
  if (place->started) {
    open_notes();
    after(me, place->step);
    close_notes();
  } else {
    place->started = 1;
    NATIVE(barrier_wait, notes->start, 0, 0);
  }
  while ((place->step = next_step(place)) < END) {
    if (place->step == PAUSE)
      turnstile_point(me->site);
    else if (await_quiet())
      all_quiet(me);
  }
  open_notes();
  if (place->step != END)
    before(me, place->step);
  close_notes();
  return place->step;
}

// Gives an idle worker a script. Before `start`, this is its first.
UNWATCHED static void assign(int id, const int *script, int times) {
  open_notes();
  TOUCH(notes->busy);
  notes->busy++;
  WORKER(id)->script = script;
  WORKER(id)->times = times;
  close_notes();
}

// Runs `init`, makes the workers one by one, and lets them all go at once.
UNWATCHED static void start(void) {
  contract_init(permits, argc, argv);
  for (int id = 0; id < WORKERS; id++) {
    if (!start_task(id))
      give_up("there is no room for so many workers: ask for fewer with -p workers=N");
    turnstile_settle();
  }
  NATIVE(barrier_wait, notes->start, 0, 0);
}

// Sends an idle worker through a script, and waits until all can get no further. Returns whether
// that is certain, which it never is in a parallel run.
UNWATCHED static int send(int id, const int *script) {
  assign(id, script, 1);
  cue(id);
  return await_quiet();
}

// Sleeps until no more than so many workers are busy. If that never comes, the run is a deadlock.
UNWATCHED static void await_busy(int most) {
  open_notes();
  TOUCH(notes->busy);
  int must_wait = notes->busy > most;
  notes->awaited = must_wait ? most : -1;
  close_notes();
  if (must_wait)
    await_cue(DRIVER);
}

// Without this, a call of exit(0) in the user's code would end the test as if all had gone well.
UNWATCHED __attribute__((destructor)) void contract_exits(void) {
  if (!notes || !notes->over)
    turnstile_complain(TURNSTILE_BREACH, "all must finish, but the code calls exit", TURNSTILE_SITE);
}

#undef main
UNWATCHED int main(int count, char **words) {
  argc = count;
  argv = words;
  notes = SHARED_MEMORY(struct notes);
  notes->awaited = -1;
  notes->start = NATIVE(barrier_create, WORKERS + 1, "start of the test", 0);
  for (int id = 0; id <= DRIVER; id++)
    NATIVE(sem_init, LAST_SEMAPHORE - id, 0, id == DRIVER ? "workers done" : "driver's cue");

  direct();
  await_busy(0);

  // One at a time, so that a proof need not try every order of their exits.
  for (int id = 0; id < WORKERS; id++) {
    WORKER(id)->script = 0;
    cue(id);
    join_task(id);
  }
  notes->over = 1;
  if (!turnstile_is_guided())
    say("A parallel run cannot tell who is waiting, so only what is certain was checked. "
        "`explore` and `prove` check the whole contract.");
  END_PROGRAM();
}
