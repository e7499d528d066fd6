// The contract of a semaphore, with 1, 2 or 0 permits: never more acquires than there were permits
// and releases, so many do get through, no release is lost, and the order, if one is asked for.
#define CHECKS_ORDER (ORDER != ANY)
#include "contract/queue.h"

static const int lingering[] = {ACQUIRE, LINGER, RELEASE, END};
static const int passing[] = {ACQUIRE, PAUSE, RELEASE, END};

// Here `inside` counts the acquires that have returned, less the releases that have begun.
UNWATCHED static void before(struct worker *me, int step) {
  if (step == ACQUIRE) {
    join_queue(me);
  } else {
    TOUCH(notes->inside);
    notes->inside--;
    me->holds = 0;
  }
}

UNWATCHED static void after(struct worker *me, int step) {
  if (step != ACQUIRE)
    return;
  TOUCH(notes->inside);
  if (++notes->inside > permits)
    breach(me, permits == 0 ? "never more may get in than there are permits, but %w got in with "
                              "none to take: it began with %d, and every release has been used"
                            : "never more may be inside than there are permits, but %w got in "
                              "when %d of %d were taken already", me, permits, permits);
  me->holds = 1;
  leave_queue(me);
}

// With two permits, two releases can overlap, and who returns first then says nothing of the order.
UNWATCHED static void all_quiet(struct worker *me) {
  if (ORDER != ANY && permits == 1)
    call_the_roll();
}

// The semaphore as a signal: either one worker releases for all the others, or they all do for it.
UNWATCHED static void signal_scene(void) {
  int one_gives = turnstile_choose(2) == 0;
  say(one_gives ? "semaphore with 0 permits: one worker releases, and %d acquire"
                : "semaphore with 0 permits: %d workers release, and one acquires", WORKERS - 1);
  assign(0, one_gives ? just_release : just_acquire, (WORKERS - 1) * ROUNDS);
  for (int id = 1; id < WORKERS; id++)
    assign(id, one_gives ? just_acquire : just_release, ROUNDS);
}

// The semaphore as a door that lets so many in.
UNWATCHED static void door_scene(void) {
  int crowds = turnstile_choose(2) == 0;
  say(crowds ? "semaphore with %d permit(s): %d workers; each stays inside until the others wait"
             : "semaphore with %d permit(s): %d workers run freely", permits, WORKERS);
  for (int id = 0; id < WORKERS; id++)
    assign(id, crowds ? lingering : passing, ROUNDS);
}

// C++ may ask before main has begun, to construct a global.
UNWATCHED int contract_permits(void) {
  static int chosen = -1;
  if (chosen < 0)
    chosen = (turnstile_choose(3) + 1) % 3;
  return chosen;
}

UNWATCHED static void direct(void) {
  permits = contract_permits();
  if (permits == 0)
    signal_scene();
  else
    door_scene();
  start();
  await_busy(0);

  // All permits are back, unless the scene has lost one or made one up. This counts them.
  say("then they come one by one");
  EVERY(worker) worker->holds = 0;
  line_up();
}
