// The few instructions that C has no words for, and what the processor saves on a trap.
#pragma once
#include "types.h"

// Interrupts off. This keeps the timer away from this CPU, and does nothing to the others.
static inline void cli(void) {
  __asm__ volatile("cli");
}

// Interrupts on.
static inline void sti(void) {
  __asm__ volatile("sti");
}

static inline uint readeflags(void) {
  return __builtin_ia32_readeflags_u64();
}

// Puts `value` in `*word` and returns what was there, with no room for another CPU in between.
static inline uint xchg(volatile uint *word, uint value) {
  return __atomic_exchange_n(word, value, __ATOMIC_SEQ_CST);
}

// The registers of the code that a trap interrupted. They are put back when it goes on.
struct trapframe {
  uint trapno;                 // why: see traps.h
  uint eax;                    // a syscall's number on the way in, and its result on the way out
  uint esp;                    // the stack, which holds a syscall's arguments
  uint eip, eflags, cs, err;
  uint ebx, ecx, edx, esi, edi, ebp;
};
