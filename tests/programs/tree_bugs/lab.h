// What the syscall `lab(call, number)` can do, and what can be wrong with it.
enum call {
  CHOOSE, // the flaw
  COUNT_CALLS, ADD, TOTAL,
  OPEN, DOWN, UP, FREE, CREATE,
  LOCK, UNLOCK, TICKET_LOCK, TICKET_UNLOCK,
  ARRIVE,
  BOTH_LOCKS, NAP, AWAIT_FLAG, SET_FLAG,
};

// Each is one letter, so that an argument can name it. Any other, as in `right`, means none.
enum flaw {
  UNLOCKED_SUM = 'a', UNLOCKED_CALL_COUNT = 'b', INTERRUPTS_ONLY = 'c',
  IF_FOR_WHILE = 'd', NO_GUARD = 'e', EMPTY_CALLS = 'f', LOST_WAKEUP = 'g',
  SILENT_FREE = 'h', SLOT_RACE = 'i', OPENS_AGAIN = 'j',
  RING_WRAPS = 'k', NO_TICKET = 'l',
  SINGLE_USE = 'm', SECOND_ROUND_STUCK = 'n',
  OPPOSITE_ORDERS = 'o', NAPS_WITH_SPINLOCK = 'p', FLAG_NEVER_SET = 'q', RELEASES_TWICE = 's',
};
