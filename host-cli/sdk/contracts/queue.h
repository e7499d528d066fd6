// Who is let in next: what a mutex and a semaphore have in common.
//
// A worker that has called `acquire` may not have reached the lock's queue yet, and the lock cannot
// be blamed for passing it over. So it counts as waiting only once it was seen to sleep or spin at a
// moment when nobody could get any further.
#include "contract/workers.h"

static const int just_acquire[] = {ACQUIRE, END};
static const int just_release[] = {RELEASE, END};

UNWATCHED static void join_queue(struct worker *me) {
  me->asks = ACQUIRE;
  EVERY(other) me->behind |= other->seen ? BIT(other) : 0;
}

// Call this when all is quiet. If a release comes next, it has to serve the first of these.
UNWATCHED static void call_the_roll(void) {
  notes->bound = 0;
  EVERY(worker) {
    worker->seen = worker->asks != 0;
    notes->bound |= worker->seen ? BIT(worker) : 0;
  }
}

UNWATCHED static void check_order(struct worker *me, struct worker *other) {
  if (ORDER == FIFO && (me->behind & BIT(other)))
    breach(me, "the first to come must be served first, but %w got in before %w, which had "
               "come earlier and was waiting", me, other);
  if (ORDER == LARGEST_PID && other->number > me->number)
    breach(me, "the largest pid must be served first, but %w got in while %w was waiting", me, other);
  if (ORDER == PRIORITY && PRIORITY_OF(ID(other)) > PRIORITY_OF(ID(me)))
    breach(me, "the highest priority must be served first, but %w (priority %d) got in while %w "
               "(priority %d) was waiting", me, PRIORITY_OF(ID(me)), other, PRIORITY_OF(ID(other)));
}

UNWATCHED static void leave_queue(struct worker *me) {
  int is_bound = (notes->bound & BIT(me)) || BARGING == FORBIDDEN;
  EVERY(other) {
    if (is_bound && other != me && (notes->bound & BIT(other)))
      check_order(me, other);
    other->behind &= ~BIT(me);
  }
  notes->bound = me->asks = me->seen = me->behind = 0;
}

// An idle worker that is not among `taken`. Where the order matters, the schedule picks it.
UNWATCHED static struct worker *pick(unsigned *taken, int left) {
  int skip = ORDER == ANY ? 0 : turnstile_choose(left);
  struct worker *worker = WORKER(0);
  while ((*taken & BIT(worker)) || skip-- > 0)
    worker++;
  *taken |= BIT(worker);
  return worker;
}

// The workers come one by one, until all permits are taken and the rest wait. Then the permits come
// back one by one. With none to begin with, the first worker gives them and takes none.
UNWATCHED static void line_up(void) {
  unsigned taken = 0;
  struct worker *first = 0;
  int waiting = 0;
  for (int place = 0; place < WORKERS; place++) {
    struct worker *next = pick(&taken, WORKERS - place);
    first = first ? first : next;
    if (permits == 0 && next == first)
      continue;
    int is_quiet = send(ID(next), just_acquire);
    if (is_quiet && place > 0 && place < permits && next->asks)
      breach(next, "with %d permits so many can be inside, but %w is kept waiting while only %d is: "
                   "a permit was lost, or was never there", permits, next, place);
    waiting += place >= permits;
    await_busy(waiting);
    if (is_quiet)
      call_the_roll();
  }

  for (int left = WORKERS - (permits == 0); left > 0; left--) {
    struct worker *giver = permits == 0 ? first : WORKER(0);
    while (permits > 0 && !giver->holds)
      giver++;
    int is_quiet = send(ID(giver), just_release);
    waiting -= waiting > 0;
    await_busy(waiting);
    if (is_quiet && await_quiet())
      call_the_roll();
  }
}
