// What the syscall `extra` can be asked to do.
enum {
  SET_UP, ENTER, LEAVE, WAIT_FOR_GATE, OPEN_GATE, SPIN, KEEP_SPINLOCK,
  WALK, DRAW, TALK_TO_PORT, GROW, COUNT_PAGES, READ_THROUGH
};
