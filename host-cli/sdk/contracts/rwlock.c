// The contract of a reader-writer lock: a writer is alone, readers can share, all finish, and the
// preference, if one is asked for.
#define CHECKS_ORDER (PREFER != ANY)
#include "contract/workers.h"

static const int just_read[] = {READ, END}, just_end_read[] = {END_READ, END};
static const int just_write[] = {WRITE, END}, just_end_write[] = {END_WRITE, END};

// Here `holds` is READ, WRITE or 0.
UNWATCHED static void before(struct worker *me, int step) {
  if (step == READ || step == WRITE) {
    me->asks = step;
  } else {
    TOUCH(notes->inside);
    me->holds = 0;
  }
}

UNWATCHED static void after(struct worker *me, int step) {
  if (step != READ && step != WRITE)
    return;
  TOUCH(notes->inside);
  EVERY(other) {
    if (other->holds == WRITE)
      breach(me, step == READ ? "a writer must be alone, but %w got in to read while %w was writing"
                              : "a writer must be alone, but %w got in to write while %w was writing",
             me, other);
    if (other->holds == READ && step == WRITE)
      breach(me, "a writer must be alone, but %w got in to write while %w was reading", me, other);
  }
  me->holds = step;
  me->asks = 0;
}

UNWATCHED static void all_quiet(struct worker *me) {}

// The first worker writes and the others read, or the other way round, or all do both by turns.
UNWATCHED static void free_scene(int stay) {
  static int scripts[WORKERS][7];
  enum { ONE_WRITES, ONE_READS, BY_TURNS } roles = turnstile_choose(ROUNDS > 1 ? 3 : 2);
  say(roles == ONE_WRITES  ? "rwlock: one worker writes and %d read"
      : roles == ONE_READS ? "rwlock: one worker reads and %d write"
                           : "rwlock: a worker and %d others read and write by turns", WORKERS - 1);
  for (int id = 0; id < WORKERS; id++) {
    int writes = (id == 0) != (roles == ONE_READS), *step = scripts[id];
    for (int turn = 0; turn <= (roles == BY_TURNS); turn++, writes = !writes) {
      *step++ = writes ? WRITE : READ;
      *step++ = stay;
      *step++ = writes ? END_WRITE : END_READ;
    }
    assign(id, scripts[id], roles == BY_TURNS ? ROUNDS / 2 : ROUNDS);
  }
  start();
}

// The scenes below are staged in seeded runs only, where it is certain who waits.

// Lets a worker into the free lock.
UNWATCHED static void admit(int id, const int *script) {
  send(id, script);
  await_busy(0);
}

// Has a worker leave, and waits until one of those who wait, if any do, is in.
UNWATCHED static void dismiss(struct worker *worker) {
  int waiting = 0, inside = 0;
  EVERY(other) {
    waiting += other->asks != 0;
    inside += other->holds != 0;
  }
  send(ID(worker), worker->holds == READ ? just_end_read : just_end_write);
  await_busy(waiting > 0 && inside == 1 ? waiting - 1 : waiting);
  await_quiet();
}

UNWATCHED static void dismiss_all(void) {
  for (int turn = 0; turn < WORKERS; turn++)
    EVERY(worker) if (worker->holds) dismiss(worker);
}

UNWATCHED static void check_sharing(struct worker *one, struct worker *other) {
  if (one->holds == READ && other->asks == READ)
    breach(other, "readers must be able to share, but %w is kept waiting while %w reads and "
                  "nobody wants to write", other, one);
}

UNWATCHED static void readers_share(void) {
  admit(0, just_read);
  send(1, just_read);
  check_sharing(WORKER(0), WORKER(1));
  dismiss_all();
  if (WORKERS < 3)
    return;

  // So must two that have waited for the same writer.
  admit(0, just_write);
  send(1, just_read);
  send(2, just_read);
  dismiss(WORKER(0));
  check_sharing(WORKER(1), WORKER(2));
  check_sharing(WORKER(2), WORKER(1));
  dismiss_all();
}

UNWATCHED static void check_writer_first(struct worker *writer, struct worker *reader) {
  if (reader->holds && writer->asks)
    breach(reader, "writers must be preferred, but %w got in to read while %w was waiting to write",
           reader, writer);
}

UNWATCHED static void preference_holds(void) {
  struct worker *writer = WORKER(1), *reader = WORKER(2);
  admit(0, just_read);
  send(ID(writer), just_write);
  send(ID(reader), just_read);
  if (PREFER == READERS && reader->asks)
    breach(reader, "readers must be preferred, but %w is kept from joining %w, because %w waits "
                   "to write", reader, WORKER(0), writer);
  if (PREFER == WRITERS) {
    check_writer_first(writer, reader);
    dismiss(WORKER(0));
    check_writer_first(writer, reader);
  }
  dismiss_all();

  // The classic lock that prefers readers lets either kind follow a writer, so that is not asked.
  for (int writer_first = 0; PREFER == WRITERS && writer_first < 2; writer_first++) {
    admit(0, just_write);
    send(ID(writer_first ? writer : reader), writer_first ? just_write : just_read);
    send(ID(writer_first ? reader : writer), writer_first ? just_read : just_write);
    dismiss(WORKER(0));
    check_writer_first(writer, reader);
    dismiss_all();
  }
}

UNWATCHED static void direct(void) {
  enum { CROWD, FREE, STAGED } scene = turnstile_choose(3);
  if (scene != STAGED) {
    free_scene(scene == CROWD ? LINGER : PAUSE);
    return;
  }
  say("rwlock: readers and writers come one by one");
  start();
  readers_share();
  if (PREFER != ANY && WORKERS >= 3)
    preference_holds();
}
