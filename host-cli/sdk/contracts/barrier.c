// The contract of a barrier: nobody leaves a round before all have arrived, and all finish.
#define CHECKS_ORDER 0
#include "contract/workers.h"

static const int on_time[] = {PAUSE, WAIT, END};
static const int late[] = {LINGER, WAIT, END};

// Here `holds` counts the rounds at which a worker has arrived.
UNWATCHED static void before(struct worker *me, int step) {
  TOUCH(me->holds);
  me->holds++;
}

UNWATCHED static void after(struct worker *me, int step) {
  EVERY(other) {
    turnstile_note(TURNSTILE_PEEK, &other->holds, sizeof other->holds, 0);
    if (other->holds < me->holds)
      breach(me, "nobody may leave a round before all have arrived, but %w left round %d before %w "
                 "came to it", me, me->holds, other);
  }
}

UNWATCHED static void all_quiet(struct worker *me) {}

UNWATCHED static void direct(void) {
  int one_is_late = turnstile_choose(2) == 0;
  say(one_is_late ? "barrier: %d workers, of which the last comes only when the others wait"
                  : "barrier: %d workers run freely", WORKERS);
  for (int id = 0; id < WORKERS; id++)
    assign(id, one_is_late && id == WORKERS - 1 ? late : on_time, ROUNDS);
  start();
}
