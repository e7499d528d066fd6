// The instructions of x86 xv6 that work in ring 3.
#ifndef TURNSTILE_X86_H
#define TURNSTILE_X86_H

static inline unsigned xchg(volatile unsigned *word, unsigned value) {
  return __atomic_exchange_n(word, value, __ATOMIC_SEQ_CST);
}

static inline void stosb(void *start, int byte, int count) {
  for (int i = 0; i < count; i++)
    ((char *)start)[i] = byte;
}

static inline void stosl(void *start, int word, int count) {
  for (int i = 0; i < count; i++)
    ((int *)start)[i] = word;
}

#endif
