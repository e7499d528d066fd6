//! What each interrupt does.

use crate::arch::cpu;
use crate::arch::interrupt::{self, Interrupt};
use crate::{control, sched};

/// Runs with interrupts off. It may take any spinlock: one that this CPU held would have kept the
/// interrupt away.
pub fn handle(interrupt: Interrupt) {
    match interrupt {
        Interrupt::Timer => {
            interrupt::alarm_has_rung();
            sched::on_timer();
            if cpu::id() == cpu::FIRST {
                control::on_timer();
            }
        }
        Interrupt::Control => control::poll(),
        // Its work is done: the CPU has left its halt or ring 3, and looks at its flag.
        Interrupt::Schedule | Interrupt::Spurious => {}
    }
    interrupt::send_outbox();
}
