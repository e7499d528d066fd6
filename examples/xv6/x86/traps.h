// The values of a trap frame's `trapno`.
#pragma once

#define T_SYSCALL 64
#define T_IRQ0 32 // device n interrupts with T_IRQ0 + n
#define IRQ_TIMER 0
