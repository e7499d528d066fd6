// The few instructions that C has no words for, and the size of a page.
#pragma once
#include "types.h"

#define PGSIZE 4096 // what one call of kalloc gives
#define PGROUNDDOWN(address) ((address) / PGSIZE * PGSIZE)
#define PGROUNDUP(address) PGROUNDDOWN((address) + PGSIZE - 1)

// A process's memory, and the right to write to a part of it.
typedef uint64 pte_t, *pagetable_t;
#define PTE_W 4

#define SSTATUS_SIE 2 // the bit of sstatus that is set while interrupts are on

static inline uint64 r_sstatus(void) {
  uint64 status;
  __asm__ volatile("csrr %0, sstatus" : "=r"(status));
  return status;
}

static inline void w_sstatus(uint64 status) {
  __asm__ volatile("csrw sstatus, %0" : : "r"(status));
}

// Whether interrupts are on.
static inline int intr_get(void) {
  return r_sstatus() & SSTATUS_SIE ? 1 : 0;
}

// This keeps the timer away from this CPU, and does nothing to the others.
static inline void intr_off(void) {
  w_sstatus(r_sstatus() & ~SSTATUS_SIE);
}

static inline void intr_on(void) {
  w_sstatus(r_sstatus() | SSTATUS_SIE);
}

// Why the last trap happened.
static inline uint64 r_scause(void) {
  uint64 cause;
  __asm__ volatile("csrr %0, scause" : "=r"(cause));
  return cause;
}

// The register in which each CPU keeps its own number.
static inline uint64 r_tp(void) {
  uint64 number;
  __asm__ volatile("mv %0, tp" : "=r"(number));
  return number;
}
