// The contract of a mutex: one worker inside at a time, and all finish. The options add an order,
// that a stranger's release changes nothing, and that the holder may acquire again.
#define CHECKS_ORDER (ORDER != ANY)
#include "contract/queue.h"

static int scripts[WORKERS][10], depths[WORKERS];

// Here `holds` counts a worker's acquires, less its releases.
UNWATCHED static void before(struct worker *me, int step) {
  if (step == ACQUIRE && me->holds == 0)
    join_queue(me);
  if (step == RELEASE) {
    TOUCH(notes->inside);
    notes->strays |= me->holds == 0;
    me->holds -= me->holds > 0;
  }
}

UNWATCHED static void after(struct worker *me, int step) {
  if (step != ACQUIRE || me->holds++ > 0)
    return;
  TOUCH(notes->inside);
  EVERY(other) {
    if (other == me || other->holds == 0)
      continue;
    if (notes->strays)
      breach(me, "a stranger's release must change nothing, but after one %w got in while %w "
                 "held the lock", me, other);
    if (depths[ID(other)] > 1)
      breach(me, "nested acquires need as many releases, but %w got in while %w still had %d "
                 "to make", me, other, other->holds);
    breach(me, "only one may be inside, but %w got in while %w held the lock", me, other);
  }
  leave_queue(me);
}

UNWATCHED static void all_quiet(struct worker *me) {
  if (ORDER != ANY)
    call_the_roll();
}

// One round of a worker: in, a stay, and out.
UNWATCHED static void rounds_for(int id, int stay, int strays, int depth, int times) {
  int *step = scripts[id];
  if (strays)
    *step++ = RELEASE;
  for (int level = 0; level < depth; level++)
    *step++ = ACQUIRE;
  for (int level = 1; level < depth; level++)
    *step++ = RELEASE;
  *step++ = stay;
  *step++ = RELEASE;
  depths[id] = depth;
  assign(id, scripts[id], times);
}

UNWATCHED static void direct(void) {
  // A lost wake-up shows only if no later release makes up for it, which is what the pair is for.
  enum { CROWD, FREE, PAIR, LINE } scene = turnstile_choose(ORDER == ANY ? 3 : 4);
  if (scene == LINE) {
    say("mutex: %d workers come one by one", WORKERS);
    start();
    line_up();
    return;
  }

  int workers = scene == PAIR ? 2 : WORKERS, rounds = scene == PAIR ? 1 : ROUNDS;
  int strays = OWNER == CHECKED && turnstile_choose(2) == 0;
  int nests = REENTRANT == YES && turnstile_choose(2) == 0;
  say(scene == CROWD  ? "mutex: %d workers; each holds the lock until the others wait"
      : scene == FREE ? "mutex: %d workers run freely"
                      : "mutex: %d workers take the lock once each", workers);
  if (strays)
    say("before each acquire, a worker releases the lock that it does not hold");
  if (nests)
    say("the first worker acquires twice over, and the second three times");
  for (int id = 0; id < workers; id++)
    rounds_for(id, scene == CROWD ? LINGER : PAUSE, strays, nests && id < 2 ? id + 2 : 1, rounds);
  start();
}
