// The log of accesses, and the scheduling points. `protocol/src/watch.rs` describes the area.
//
// A proof hashes every stack, so nothing here may keep a value that differs between two visits to
// one state, such as the size of the log, across an entry into the kernel.

#include <turnstile/watch.h>

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long u64;

#define INLINE static inline __attribute__((always_inline))
#define FIELD(name) (*(volatile u32 *)(TURNSTILE_AREA + TURNSTILE_FIELD_##name))
#define SHAPE(act, bytes) ((u32)(bytes) << 4 | (act))
#define ACT(shape) ((shape) & 15)
#define BYTES(shape) ((shape) >> 4)
#define MOST_BYTES (~0u >> 4)

// The place in the user's code that called the present function.
struct caller {
  const void *pc;
  void *frame;
};
#define CALLER ((struct caller){TURNSTILE_SITE, *(void **)__builtin_frame_address(0)})
#define AT(site) ((struct caller){site, 0})

struct record {
  u32 address, pc, site, shape;
};

#pragma weak turnstile_blame

// The arguments are in the right registers already, apart from the order.
__asm__(".pushsection .text.turnstile_call, \"ax\"\n"
        ".globl turnstile_call\n"
        ".type turnstile_call, @function\n"
        "turnstile_call:\n"
        "  mov %rdi, %rax\n"
        "  mov %rsi, %rdi\n"
        "  mov %rdx, %rsi\n"
        "  mov %rcx, %rdx\n"
        "  syscall\n"
        "  ret\n"
        ".size turnstile_call, . - turnstile_call\n"
        ".popsection");

INLINE u32 low(const volatile void *pointer) {
  return (u32)(u64)pointer;
}

INLINE int is_shared(const volatile void *address) {
  return (u64)address - FIELD(LOW) < FIELD(SPAN);
}

INLINE const void *site_of(struct caller caller) {
  return turnstile_blame && caller.frame ? turnstile_blame(caller.pc, caller.frame) : caller.pc;
}

INLINE void stop(const volatile void *address, u32 shape, struct caller caller) {
  turnstile_call(TURNSTILE_REQUEST_POINT, (long)address, shape, 0, site_of(caller));
}

INLINE struct record *record_at(u32 offset) {
  return (struct record *)(TURNSTILE_AREA + TURNSTILE_LOG + offset);
}

// Returns where in the log the record went.
INLINE u32 append(u32 address, u32 shape, struct caller caller) {
  u32 site = low(site_of(caller));
  if (FIELD(USED) == TURNSTILE_LOG_BYTES)
    turnstile_call(TURNSTILE_REQUEST_DRAIN, 0, 0, 0, 0);
  u32 used = FIELD(USED);
  *record_at(used) = (struct record){address, low(caller.pc), site, shape};
  FIELD(USED) = used + sizeof(struct record);
  return used;
}

// Appends something after which a repeated access is news again.
INLINE void append_milestone(u32 address, u32 shape, struct caller caller) {
  FIELD(STALE) = append(address, shape, caller) + sizeof(struct record);
}

INLINE u16 *index_slot(u32 key) {
  u32 slot = (key * 0x9e3779b1u >> 16) % (TURNSTILE_INDEX_BYTES / sizeof(u16));
  return (u16 *)(TURNSTILE_AREA + TURNSTILE_INDEX) + slot;
}

// Whether the record at `offset` holds this access, if need be by growing to take it in. So a walk
// along an array takes one record. The index is never cleared, and may point anywhere.
INLINE int absorbs(u32 offset, u32 address, u32 shape, u32 pc) {
  struct record *record = record_at(offset);
  if (offset < FIELD(STALE) || offset >= FIELD(USED) || record->pc != pc ||
      ACT(record->shape) != ACT(shape) || address - record->address > BYTES(record->shape))
    return 0;
  u32 bytes = address - record->address + BYTES(shape);
  if (bytes > BYTES(record->shape))
    record->shape = SHAPE(ACT(shape), bytes < MOST_BYTES ? bytes : MOST_BYTES);
  return 1;
}

// Whether a plain access is a scheduling point. A store behind buffered ones must queue up too.
INLINE int is_point(u32 shape, u32 pc) {
  u32 place = pc / TURNSTILE_POINT_BYTES % TURNSTILE_POINTS_BYTES;
  u8 *left = (u8 *)(TURNSTILE_AREA + TURNSTILE_POINTS) + place;
  if (*left) {
    *left -= *left != TURNSTILE_ALWAYS;
    return 1;
  }
  return --FIELD(PATIENCE) == 0 || (ACT(shape) == TURNSTILE_WRITE && FIELD(BUFFERS));
}

INLINE u32 shape_of(int act, u64 bytes) {
  return SHAPE(act, bytes < MOST_BYTES ? bytes : MOST_BYTES);
}

INLINE void log_plain(u32 address, u32 shape, struct caller caller) {
  u32 pc = low(caller.pc);
  if (absorbs(*index_slot(pc), address, shape, pc) ||
      absorbs(*index_slot(pc + (address << 7)), address, shape, pc))
    return;
  u16 offset = append(address, shape, caller);
  *index_slot(pc) = *index_slot(pc + (address << 7)) = offset;
}

// Comes before a plain access to shared memory.
static __attribute__((noinline)) void plain(const volatile void *address, u32 shape,
                                            struct caller caller) {
  if (is_point(shape, low(caller.pc)))
    stop(address, shape, caller);
  log_plain(low(address), shape, caller);
}

INLINE void range(int act, const volatile void *address, u64 bytes, struct caller caller) {
  if (bytes && is_shared(address))
    plain(address, shape_of(act, bytes), caller);
}

// Comes before a copy or a comparison. Both accesses are made in one step, so there must be no point
// between their records.
static void range_from(int act, const volatile void *address, u64 bytes, const volatile void *from,
                       u64 from_bytes, struct caller caller) {
  if (!bytes || !is_shared(address))
    return range(TURNSTILE_READ, from, from_bytes, caller);
  range(act, address, bytes, caller);
  if (from_bytes && is_shared(from))
    log_plain(low(from), shape_of(TURNSTILE_READ, from_bytes), caller);
}

// Comes before an atomic access to shared memory.
static __attribute__((noinline)) void before_atomic(const volatile void *address, u32 shape,
                                                    struct caller caller) {
  if (FIELD(HUSHED) == low(address) && !FIELD(BUFFERS))
    FIELD(HUSHED) = 0;
  else
    stop(address, shape, caller);
}

// Comes after it, when it is known whether it changed anything.
static __attribute__((noinline)) void after_atomic(const volatile void *address, u32 shape,
                                                   struct caller caller) {
  append_milestone(low(address), shape, caller);
}

INLINE void fence_at(struct caller caller) {
  if (FIELD(BUFFERS))
    stop(0, SHAPE(TURNSTILE_FENCE, 0), caller);
}

void turnstile_point(const void *site) {
  if (FIELD(SPAN))
    stop(0, 0, AT(site));
}

void turnstile_access(int act, const volatile void *address, u64 bytes, const void *site) {
  range(act, address, bytes, AT(site));
}

void turnstile_access_from(int act, const volatile void *address, u64 bytes,
                           const volatile void *from, u64 from_bytes, const void *site) {
  range_from(act, address, bytes, from, from_bytes, AT(site));
}

void turnstile_note(int act, const volatile void *address, u64 bytes, const void *site) {
  int is_plain = act == TURNSTILE_READ || act == TURNSTILE_WRITE;
  if (is_plain ? is_shared(address) : FIELD(SPAN))
    append_milestone(low(address), shape_of(act, bytes), AT(site));
}

void turnstile_hush(const volatile void *address) {
  if (FIELD(SPAN))
    FIELD(HUSHED) = low(address);
}

int turnstile_settle(void) {
  return turnstile_call(TURNSTILE_REQUEST_SETTLE, 0, 0, 0, TURNSTILE_SITE);
}

int turnstile_choose(int count) {
  return turnstile_call(TURNSTILE_REQUEST_CHOOSE, count, 0, 0, TURNSTILE_SITE);
}

void turnstile_complain(int grievance, const char *text, const void *site) {
  turnstile_call(TURNSTILE_REQUEST_COMPLAIN, grievance, (long)text, 0, site);
}

void turnstile_begin(const void *function) {
  turnstile_call(TURNSTILE_REQUEST_BEGIN, (long)function, 0, 0, 0);
}

void turnstile_stack(void *start, void *end) {
  if (FIELD(SPAN))
    turnstile_call(TURNSTILE_REQUEST_STACK, (long)start, (long)end, 0, 0);
}

int turnstile_is_guided(void) {
  return FIELD(SPAN) != 0;
}

int turnstile_is_exhaustive(void) {
  return FIELD(EXHAUSTIVE);
}

#include "hooks.c"
