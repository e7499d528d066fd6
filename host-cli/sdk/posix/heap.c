// The heap, as the checker needs to see it: which blocks are new, and which have been freed.
//
// In a guided run a freed block waits in quarantine before the library gets it back, so that a
// later use meets a freed block and not its next owner. One task runs at a time there, and nothing
// between two lines of this file is a scheduling point, so the quarantine needs no lock.

#include <sys/mman.h>

// A proof must come back to states that it has seen, which a long quarantine puts off.
enum { QUARANTINE = 256, QUARANTINE_IN_PROOF = 16, QUARANTINE_BYTES = 16 << 20 };

static struct {
  // The oldest first.
  void *blocks[QUARANTINE];
  size_t count, bytes;
} quarantine;

ORIGINAL(malloc);
ORIGINAL(calloc);
ORIGINAL(realloc);
ORIGINAL(memalign);
ORIGINAL(aligned_alloc);
ORIGINAL(posix_memalign);
ORIGINAL(free);

static void *allocated(void *block, size_t bytes) {
  if (block)
    note(TURNSTILE_ALLOCATE, block, bytes ? bytes : 1);
  return block;
}

void *WRAP(malloc)(size_t bytes) {
  return allocated(REAL(malloc)(bytes), bytes);
}

void *WRAP(calloc)(size_t count, size_t each) {
  return allocated(REAL(calloc)(count, each), count * each);
}

void *WRAP(memalign)(size_t alignment, size_t bytes) {
  return allocated(REAL(memalign)(alignment, bytes), bytes);
}

void *WRAP(aligned_alloc)(size_t alignment, size_t bytes) {
  return allocated(REAL(aligned_alloc)(alignment, bytes), bytes);
}

int WRAP(posix_memalign)(void **block, size_t alignment, size_t bytes) {
  int error = REAL(posix_memalign)(block, alignment, bytes);
  if (!error)
    allocated(*block, bytes);
  return error;
}

static void release_oldest(void) {
  void *oldest = quarantine.blocks[0];
  quarantine.bytes -= malloc_usable_size(oldest);
  memmove(quarantine.blocks, quarantine.blocks + 1, --quarantine.count * sizeof oldest);
  quarantine.blocks[quarantine.count] = NULL;
  REAL(free)(oldest);
}

void WRAP(free)(void *block) {
  if (!block || !turnstile_is_guided())
    return REAL(free)(block);
  size_t bytes = malloc_usable_size(block);
  turnstile_access(TURNSTILE_TOUCH, block, 1, site());
  note(TURNSTILE_FREE, block, bytes);
  // The library has no such block, and says so in its own way.
  if (bytes == 0 || (uintptr_t)block % (2 * sizeof block))
    return REAL(free)(block);
  for (size_t place = 0; place < quarantine.count; place++)
    if (quarantine.blocks[place] == block)
      return;
  size_t most = turnstile_is_exhaustive() ? QUARANTINE_IN_PROOF : QUARANTINE;
  while (quarantine.count == most || quarantine.bytes > QUARANTINE_BYTES)
    release_oldest();
  quarantine.blocks[quarantine.count++] = block;
  quarantine.bytes += bytes;
}

// In a guided run the block always moves, as it may anywhere.
void *WRAP(realloc)(void *block, size_t bytes) {
  if (!turnstile_is_guided())
    return REAL(realloc)(block, bytes);
  void *moved = block && !bytes ? NULL : WRAP(malloc)(bytes);
  if (block && moved) {
    size_t had = malloc_usable_size(block), kept = had < bytes ? had : bytes;
    reads(block, kept);
    memcpy(moved, block, kept);
  }
  if (moved || !bytes)
    WRAP(free)(block);
  return moved;
}

void *FOR(mmap)(void *wanted, size_t bytes, int rights, int flags, int file, off_t offset) {
  void *pages = mmap(wanted, bytes, rights, flags, file, offset);
  return pages == MAP_FAILED || flags & MAP_SHARED ? pages : allocated(pages, bytes);
}
ALIAS(FOR(mmap64), FOR(mmap));
