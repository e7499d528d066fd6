//! Recognizes, in a seeded run, a loop such as `while (!flag) {}` on private memory.
//!
//! It has no scheduling point, so it would hold up the whole run. But between scheduling points a
//! process depends on nothing but its own registers and memory. If the timer twice finds those the
//! same, it will go round for ever. When we find out depends on the host. What follows does not.
//!
//! On a busy host two interrupts can come with no instruction between them, and would find the same
//! state in any loop. So a sample counts only once the process has been single-stepped past it.

use core::hash::{Hash, Hasher};

use protocol::abi::PAGE_BYTES;

use super::Stepper;
use crate::arch::user::UserContext;
use crate::memory::AddressSpace;

/// Beyond this many pages, comparing them would slow down a process that is merely busy.
const MOST_PAGES: usize = 64;
const MOST_SAMPLES: usize = 64;
const PUSHF: u8 = 0x9c;

/// Call this on timer interrupts.
pub fn is_proven(thread: &mut Stepper) -> bool {
    let Stepper { user, memory, stepping, .. } = thread;
    let samples = &mut stepping.samples;
    // The first interrupt after a step only takes note, since most processes step again soon.
    let is_due = !samples.is_empty() && !user.is_single_stepping();
    let Some(state) = is_due.then(|| fingerprint(user, &memory.lock())).flatten() else {
        samples.clear();
        samples.push(0);
        return false;
    };
    if samples[1..].contains(&state) {
        return true;
    }
    // A step over `pushf` would leave the trap flag on the stack, for a `popf` to set again.
    let mut code = [0; 2];
    let _ = memory.lock().read(user.pc(), &mut code);
    if matches!(code, [PUSHF, _] | [0x40..=0x4f | 0x66, PUSHF]) {
        return false;
    }
    if samples.len() == MOST_SAMPLES {
        samples.truncate(1);
    }
    samples.push(state);
    stepping.is_leaving_sample = true;
    user.set_single_step(true);
    false
}

/// Stands for the registers and the private memory of a process, unless it has too much.
pub fn fingerprint(user: &UserContext, memory: &AddressSpace) -> Option<u64> {
    let writable = || memory.page_table().pages().values().filter(|page| page.rights.write);
    if writable().nth(MOST_PAGES).is_some() {
        return None;
    }
    let mut state = Fingerprint(0);
    user.hash(&mut state);
    let mut bytes = [0; PAGE_BYTES];
    for page in writable() {
        page.frame.read(0, &mut bytes);
        state.write(&bytes);
    }
    Some(state.finish())
}

struct Fingerprint(u64);

impl Hasher for Fingerprint {
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        let words = words.iter().map(|&word| u64::from_le_bytes(word));
        for word in words.chain(rest.iter().map(|&byte| byte.into())) {
            self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        }
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
