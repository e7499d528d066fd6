// What gcc and clang call under -fsanitize=thread, and what inline assembly is made to call.

#define SEQ_CST __ATOMIC_SEQ_CST

void __tsan_init(void) {}
void __tsan_func_entry(void *pc) {}
void __tsan_func_exit(void) {}

#define PLAIN(name, act, bytes)                   \
  void __tsan_##name(void *address) {             \
    if (is_shared(address))                       \
      plain(address, SHAPE(act, bytes), CALLER);  \
  }
#define PLAINS(bytes)                                  \
  PLAIN(read##bytes, TURNSTILE_READ, bytes)            \
  PLAIN(write##bytes, TURNSTILE_WRITE, bytes)          \
  PLAIN(unaligned_read##bytes, TURNSTILE_READ, bytes)  \
  PLAIN(unaligned_write##bytes, TURNSTILE_WRITE, bytes)
PLAINS(1)
PLAINS(2)
PLAINS(4)
PLAINS(8)
PLAINS(16)
PLAIN(vptr_read, TURNSTILE_READ, 8)

void __tsan_read_range(void *address, u64 bytes) {
  range(TURNSTILE_READ, address, bytes, CALLER);
}

void __tsan_write_range(void *address, u64 bytes) {
  range(TURNSTILE_WRITE, address, bytes, CALLER);
}

// A destructor stores the pointer to its class's table even where that changes nothing.
void __tsan_vptr_update(void **slot, void *table) {
  if (*slot != table)
    range(TURNSTILE_WRITE, slot, sizeof *slot, CALLER);
}

// Stands for the two hooks that gcc calls before it copies a struct.
void turnstile_copy(const void *from, u64 bytes, void *to) {
  range_from(TURNSTILE_WRITE, to, bytes, from, bytes, CALLER);
}

// From version 15, clang calls these for the copies that it makes itself.
void *__tsan_memmove(void *to, const void *from, u64 bytes) {
  range_from(TURNSTILE_WRITE, to, bytes, from, bytes, CALLER);
  int is_backwards = (u64)to - (u64)from < bytes;
  for (u64 done = 0; done < bytes; done++) {
    u64 at = is_backwards ? bytes - 1 - done : done;
    ((volatile u8 *)to)[at] = ((const u8 *)from)[at];
  }
  return to;
}

void *__tsan_memcpy(void *, const void *, u64) __attribute__((alias("__tsan_memmove")));

void *__tsan_memset(void *to, int value, u64 bytes) {
  range(TURNSTILE_WRITE, to, bytes, CALLER);
  for (u64 at = 0; at < bytes; at++)
    ((volatile u8 *)to)[at] = value;
  return to;
}

// Runs `operation`, which sets `old`, as one step. One that changes nothing is logged as a read, so
// that the failed tries of a spinlock order nothing and conflict with no other. A locked
// instruction empties the store buffer even if its memory is private.
#define ATOMICALLY(type, act, caller, operation)                                    \
  type old;                                                                         \
  if (!is_shared(address)) {                                                        \
    if (act == TURNSTILE_ATOMIC_UPDATE)                                             \
      fence_at(caller);                                                             \
    operation;                                                                      \
  } else {                                                                          \
    before_atomic(address, SHAPE(act, sizeof old), caller);                         \
    operation;                                                                      \
    int is_read = act == TURNSTILE_ATOMIC_UPDATE && *(volatile type *)address == old; \
    after_atomic(address, SHAPE(is_read ? TURNSTILE_ATOMIC_READ : act, sizeof old), caller); \
  }

#define UPDATE(bits, type, name, built_in)                                                    \
  type __tsan_atomic##bits##_##name(volatile type *address, type value, int order) {          \
    ATOMICALLY(type, TURNSTILE_ATOMIC_UPDATE, CALLER, old = built_in(address, value, SEQ_CST)) \
    return old;                                                                               \
  }

#define COMPARE(bits, type, name)                                                             \
  int __tsan_atomic##bits##_##name(volatile type *address, type *expected, type value, int a, \
                                   int b) {                                                   \
    ATOMICALLY(type, TURNSTILE_ATOMIC_UPDATE, CALLER,                                         \
               old = __sync_val_compare_and_swap(address, *expected, value))                  \
    int is_equal = old == *expected;                                                          \
    if (!is_equal)                                                                            \
      *expected = old;                                                                        \
    return is_equal;                                                                          \
  }

#define COMPARES(bits, type)                                                                   \
  COMPARE(bits, type, compare_exchange_strong)                                                 \
  COMPARE(bits, type, compare_exchange_weak)                                                   \
  type __tsan_atomic##bits##_compare_exchange_val(volatile type *address, type expected,       \
                                                  type value, int a, int b) {                  \
    ATOMICALLY(type, TURNSTILE_ATOMIC_UPDATE, CALLER,                                          \
               old = __sync_val_compare_and_swap(address, expected, value))                    \
    return old;                                                                                \
  }

// On x86 only a sequentially consistent store is a barrier. Any other is a plain move.
#define ATOMICS(bits, type)                                                              \
  type __tsan_atomic##bits##_load(const volatile type *address, int order) {             \
    ATOMICALLY(type, TURNSTILE_ATOMIC_READ, CALLER, old = *address)                      \
    return old;                                                                          \
  }                                                                                      \
  void __tsan_atomic##bits##_store(volatile type *address, type value, int order) {      \
    ATOMICALLY(type, TURNSTILE_ATOMIC_WRITE, CALLER, *address = old = value)             \
    if ((order & 0xff) == SEQ_CST) {                                                     \
      fence_at(CALLER);                                                                  \
      __atomic_thread_fence(SEQ_CST);                                                    \
    }                                                                                    \
  }                                                                                      \
  UPDATE(bits, type, exchange, __atomic_exchange_n)                                      \
  UPDATE(bits, type, fetch_add, __atomic_fetch_add)                                      \
  UPDATE(bits, type, fetch_sub, __atomic_fetch_sub)                                      \
  UPDATE(bits, type, fetch_and, __atomic_fetch_and)                                      \
  UPDATE(bits, type, fetch_or, __atomic_fetch_or)                                        \
  UPDATE(bits, type, fetch_xor, __atomic_fetch_xor)                                      \
  UPDATE(bits, type, fetch_nand, __atomic_fetch_nand)                                    \
  COMPARES(bits, type)

ATOMICS(8, u8)
ATOMICS(16, u16)
ATOMICS(32, u32)
ATOMICS(64, u64)

// A pointer with a count beside it, as lock-free stacks have. The one instruction for that size is
// compare-and-swap.
typedef unsigned __int128 u128;
COMPARES(128, u128)

INLINE u128 swap_128(volatile u128 *address, u128 value) {
  u128 old = 0, seen;
  while ((seen = __sync_val_compare_and_swap(address, old, value)) != old)
    old = seen;
  return old;
}

u128 __tsan_atomic128_load(volatile u128 *address, int order) {
  ATOMICALLY(u128, TURNSTILE_ATOMIC_READ, CALLER, old = __sync_val_compare_and_swap(address, 0, 0))
  return old;
}

u128 __tsan_atomic128_exchange(volatile u128 *address, u128 value, int order) {
  ATOMICALLY(u128, TURNSTILE_ATOMIC_UPDATE, CALLER, old = swap_128(address, value))
  return old;
}

void __tsan_atomic128_store(volatile u128 *address, u128 value, int order) {
  ATOMICALLY(u128, TURNSTILE_ATOMIC_UPDATE, CALLER, old = swap_128(address, value))
}

void __tsan_atomic_thread_fence(int order) {
  if ((order & 0xff) == SEQ_CST) {
    fence_at(CALLER);
    __atomic_thread_fence(SEQ_CST);
  }
}

void __tsan_atomic_signal_fence(int order) {}

u32 turnstile_exchange(volatile void *address, u32 value, const void *site) {
  ATOMICALLY(u32, TURNSTILE_ATOMIC_UPDATE, AT(site),
             old = __atomic_exchange_n((volatile u32 *)address, value, SEQ_CST))
  return old;
}

u32 turnstile_fetch_add(volatile void *address, u32 value, const void *site) {
  ATOMICALLY(u32, TURNSTILE_ATOMIC_UPDATE, AT(site),
             old = __atomic_fetch_add((volatile u32 *)address, value, SEQ_CST))
  return old;
}

void turnstile_store(volatile void *address, u32 value, const void *site) {
  ATOMICALLY(u32, TURNSTILE_ATOMIC_WRITE, AT(site), *(volatile u32 *)address = old = value)
}

// Comes before an instruction of inline assembly that touches memory or is a barrier.
__attribute__((used)) static void before_instruction(void *address, u32 shape, const void *pc,
                                                     void *frame) {
  struct caller caller = {pc, frame};
  if (ACT(shape) == TURNSTILE_FENCE || !is_shared(address)) {
    if (ACT(shape) == TURNSTILE_FENCE || ACT(shape) == TURNSTILE_ATOMIC_UPDATE)
      fence_at(caller);
  } else if (ACT(shape) == TURNSTILE_READ || ACT(shape) == TURNSTILE_WRITE) {
    plain(address, shape, caller);
  } else {
    before_atomic(address, shape, caller);
    after_atomic(address, shape, caller);
  }
}

#define TEXT(number) #number
#define NUMBER(macro) TEXT(macro)
#define EACH_XMM(line) ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n" line "\n.endr\n"

// Calls that with the address in rdi and the shape in esi, and keeps all else as it was.
__asm__(".pushsection .text.turnstile_instruction, \"ax\"\n"
        ".globl turnstile_instruction\n"
        ".type turnstile_instruction, @function\n"
        "turnstile_instruction:\n"
        "  pushfq\n"
        "  cmpl $0, " NUMBER(TURNSTILE_AREA + TURNSTILE_FIELD_SPAN) "\n"
        "  je 1f\n"
        "  push %rbp\n"
        "  mov %rsp, %rbp\n"
        "  .irp r, rax, rcx, rdx, r8, r9, r10, r11\n  push %\\r\n  .endr\n"
        "  sub $256, %rsp\n"
        "  and $-16, %rsp\n" EACH_XMM("movaps %xmm\\n, 16 * \\n(%rsp)")
        "  mov 16(%rbp), %rdx\n"
        "  mov (%rbp), %rcx\n"
        "  call before_instruction\n" EACH_XMM("movaps 16 * \\n(%rsp), %xmm\\n")
        "  lea -56(%rbp), %rsp\n"
        "  .irp r, r11, r10, r9, r8, rdx, rcx, rax, rbp\n  pop %\\r\n  .endr\n"
        "1:popfq\n"
        "  ret\n"
        ".size turnstile_instruction, . - turnstile_instruction\n"
        ".popsection");
