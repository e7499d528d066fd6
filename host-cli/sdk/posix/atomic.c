// Atomic operations on what no instruction can move at once. Their own libraries would take a lock
// that the checker does not know.

static pthread_mutex_t large_atomics;

static void begin_atomic(void) {
  take(&large_atomics, 0, FOR_EVER);
}

static void end_atomic(void) {
  give_up(&large_atomics, 0);
}

// std::_Sp_locker, behind the atomic operations on a shared_ptr.
ALIAS(FOR(_ZNSt10_Sp_lockerC1EPKv), begin_atomic);
ALIAS(FOR(_ZNSt10_Sp_lockerC1EPKvS1_), begin_atomic);
ALIAS(FOR(_ZNSt10_Sp_lockerD1Ev), end_atomic);

static void move_atomically(void *to, const void *from, size_t bytes) {
  begin_atomic();
  memcpy(to, from, bytes);
  end_atomic();
}

void FOR(__atomic_load)(size_t bytes, void *object, void *value) {
  move_atomically(value, object, bytes);
}

void FOR(__atomic_store)(size_t bytes, void *object, void *value) {
  move_atomically(object, value, bytes);
}

void FOR(__atomic_exchange)(size_t bytes, char *object, char *value, char *old) {
  begin_atomic();
  for (size_t at = 0; at < bytes; at++) {
    char was = object[at];
    object[at] = value[at];
    old[at] = was;
  }
  end_atomic();
}

_Bool FOR(__atomic_compare_exchange)(size_t bytes, void *object, void *expected, void *value) {
  begin_atomic();
  _Bool is_equal = !memcmp(object, expected, bytes);
  is_equal ? memcpy(object, value, bytes) : memcpy(expected, object, bytes);
  end_atomic();
  return is_equal;
}

_Bool FOR(__atomic_is_lock_free)(size_t bytes) {
  return bytes <= 16 && (bytes & (bytes - 1)) == 0;
}

// gcc calls this after `+=` on an atomic floating-point number, with the exceptions to raise.
void FOR(__atomic_feraiseexcept)(int exceptions) {}
