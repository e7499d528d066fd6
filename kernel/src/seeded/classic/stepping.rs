//! The scheduling points of a seeded run: each syscall, and each access to shared memory.
//!
//! Shared pages are kept unmapped, so an access faults. The scheduler gets its say, then the page is
//! mapped for that one instruction, which the CPU single-steps. This works on any binary.

use alloc::vec::Vec;

use protocol::Syscall;
use protocol::abi::PAGE_BYTES;
use protocol::event::{AccessKind, EventKind, FaultCause};
use protocol::random::Random;

use super::endless;
use super::laps::Laps;
use crate::arch::user::{Access, UserContext};
use crate::error::Result;
use crate::memory::{AddressSpace, Memory, page_of};
use crate::sched::policy::Step;
use crate::{sched, trace};

/// The widest access is an XMM register.
type Window = [u8; 16];

const DEBUG_EXCEPTION: u8 = 1;

#[derive(Default)]
pub struct Stepping {
    /// The addresses at which the instruction being stepped has faulted, and what they held.
    touched: Vec<(usize, Window)>,
    /// Sums up its changes to shared memory, so that one which it undoes drops out.
    effect: u64,
    /// The latest different values of that, the newest first.
    effects: [u64; 4],
    laps: Laps,
    /// The states in which the timer has found the process since its last step: see `endless.rs`.
    pub(super) samples: Vec<u64>,
    /// Whether it is single-stepping away from the latest of those.
    pub(super) is_leaving_sample: bool,
}

/// The parts of the running thread that stepping works on.
pub struct Stepper<'a> {
    pub user: &'a mut UserContext,
    pub memory: &'a Memory,
    pub stepping: &'a mut Stepping,
    /// A guided run uses the stepping, but makes its own scheduling points.
    pub is_guided: bool,
}

impl Stepper<'_> {
    /// Notes that the process has moved since it was sampled. Returns whether that was awaited.
    fn leave_sample(&mut self) -> bool {
        let awaited = core::mem::take(&mut self.stepping.is_leaving_sample);
        if awaited {
            self.user.set_single_step(false);
        }
        awaited
    }

    /// Notes that the thread has entered the kernel by itself, and so is in no endless loop.
    #[inline]
    pub fn note_step(&mut self) {
        self.leave_sample();
        self.stepping.samples.clear();
    }

    /// Whether a fault now would be the first of its instruction.
    pub fn is_between_accesses(&self) -> bool {
        self.stepping.touched.is_empty()
    }

    fn step(&mut self, poll: Option<u64>, call: Option<Syscall>) -> Result<()> {
        self.note_step();
        let Stepper { user, memory, stepping, .. } = self;
        let changed_memory = !stepping.effects.contains(&stepping.effect);
        if changed_memory {
            stepping.effects.rotate_right(1);
            stepping.effects[0] = stepping.effect;
        }
        let point = poll.map(|poll| (poll, stepping.effect));
        let pace = stepping.laps.observe(point, || endless::fingerprint(user, &memory.lock()));
        trace::wait_for_room();
        sched::step(Step {
            poll,
            changed_memory,
            pace,
            reads_clock: matches!(call, Some(Syscall::Uptime | Syscall::Nanotime)),
            yields: call == Some(Syscall::Yield),
        })
    }

    #[inline(never)]
    pub fn before_syscall(&mut self, call: Syscall) -> Result<()> {
        use Syscall::*;
        // The calls from which a loop that waits for another process is made.
        let object = match call {
            Yield | Getvar | Getpid | Getcpu | CpuCount | GetPriority | Pacquire | Prelease => {
                Some(0)
            }
            SemAcquire | SemRelease | LockAcquire | LockTry | LockRelease | RwlockRead
            | RwlockWrite | RwlockRelease => Some(self.user.syscall_arguments()[0] as u32),
            _ => None,
        };
        let poll =
            object.map(|object| u64::from(self.user.syscall_site()) << 32 | u64::from(object));
        self.step(poll, Some(call))
    }

    /// Called for a fault on shared memory, before the page is mapped.
    pub fn before_access(&mut self, address: usize, access: Access) -> Result<()> {
        let pc = self.user.pc();
        let touched = &self.stepping.touched;
        let straddles = touched
            .iter()
            .any(|&(first, _)| (first..first + size_of::<Window>()).contains(&address));
        if touched.is_empty() {
            if !self.is_guided {
                self.step(Some((pc << 32 | address) as u64), None)?;
            }
            self.user.set_single_step(true);
        }
        if !straddles {
            let kind = match access {
                _ if is_atomic(&mut self.memory.lock(), pc) => AccessKind::Atomic,
                Access::Write => AccessKind::Write,
                _ => AccessKind::Read,
            };
            let return_address = self.user.frame_pointer().wrapping_add(8);
            let caller = self.memory.lock().read_word(return_address).unwrap_or(0) as u32;
            trace::record(EventKind::Access {
                address: address as u32,
                kind,
                pc: pc as u32,
                caller,
            });
        }
        self.stepping.touched.push((address, window(&mut self.memory.lock(), address)));
        Ok(())
    }

    /// Called when the instruction has run.
    pub fn after_access(&mut self) -> core::result::Result<(), FaultCause> {
        if self.leave_sample() {
            return Ok(());
        }
        let Stepper { user, memory, stepping, .. } = self;
        if stepping.touched.is_empty() {
            return Err(FaultCause::Other(DEBUG_EXCEPTION)); // It set the flag itself.
        }
        user.set_single_step(false);
        let memory = &mut *memory.lock();
        for (address, before) in stepping.touched.drain(..) {
            let after = window(memory, address);
            if after != before {
                for (at, (old, new)) in (address as u64..).zip(before.into_iter().zip(after)) {
                    let change = u64::from(new).wrapping_sub(old.into());
                    stepping.effect =
                        stepping.effect.wrapping_add(change.wrapping_mul(Random::new(at).next()));
                }
            }
            memory.hide_shared(page_of(address));
        }
        Ok(())
    }

    /// Whether the thread will provably never reach another scheduling point. Ask at each tick of
    /// the real timer.
    pub fn is_in_endless_loop(&mut self) -> bool {
        endless::is_proven(self)
    }
}

/// The bytes from `address`, as far as they lie on its page.
fn window(memory: &mut AddressSpace, address: usize) -> Window {
    let mut bytes = Window::default();
    let length = bytes.len().min(PAGE_BYTES - address % PAGE_BYTES);
    let _ = memory.read(address, &mut bytes[..length]); // Another thread may have unmapped it.
    bytes
}

/// Whether the instruction at `pc` has a `lock` prefix, or is an `xchg`, which needs none.
fn is_atomic(memory: &mut AddressSpace, pc: usize) -> bool {
    let mut code = Window::default();
    let _ = memory.read(pc, &mut code); // At the end of the code, this reads what there is.
    let is_other_prefix = |byte: &u8| matches!(byte, 0x26 | 0x2e | 0x36 | 0x3e | 0x40..=0x4f | 0x64..=0x67 | 0xf2 | 0xf3);
    matches!(code.into_iter().find(|byte| !is_other_prefix(byte)), Some(0xf0 | 0x86 | 0x87))
}
