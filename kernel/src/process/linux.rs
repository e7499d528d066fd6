//! What only the threads and processes of a Linux program have.

use litemap::LiteMap;
use protocol::abi::NATIVE;

use super::Thread;
use crate::sched::signals::{self, Dispositions, Signal};

/// The two signals that can be neither blocked nor caught.
pub const UNSTOPPABLE: u64 = Signal(9).bit() | Signal(19).bit();
/// Those that do nothing unless they are caught.
const HARMLESS: u64 = Signal::CHILD.bit() | Signal(18).bit() | Signal(23).bit() | Signal(28).bit();

/// Where, from the thread pointer, the runtime keeps the place of the program's latest library call.
const SITE_OFFSET: usize = 0x70;

#[derive(Default, Hash)]
pub struct ThreadState {
    /// The signals that it blocks.
    pub blocked: u64,
    pub blocked_before_suspension: Option<u64>,
    /// The word to clear when it ends.
    pub id_address: usize,
}

/// What a signal does, as `sigaction` was told.
#[derive(Clone, Copy, Default, Hash)]
pub struct Action {
    pub handler: u64,
    pub flags: u64,
    /// Where the handler returns to.
    pub restorer: u64,
    pub mask: u64,
}

impl Action {
    const IGNORE: u64 = 1;

    pub fn is_default(self) -> bool {
        self.handler == 0
    }

    pub fn is_handler(self) -> bool {
        self.handler > Self::IGNORE
    }

    pub fn is_fatal(self, signal: Signal) -> bool {
        self.is_default() && signal.bit() & HARMLESS == 0
    }
}

/// The actions of a process.
#[derive(Clone, Default, Hash)]
pub struct Actions(LiteMap<Signal, Action>);

impl Actions {
    pub fn of(&self, signal: Signal) -> Action {
        self.0.get(&signal).copied().unwrap_or_default()
    }

    pub fn set(&mut self, signal: Signal, action: Action) {
        self.0.insert(signal, action);
    }

    /// Whether the program catches any signal, apart from the two that the library keeps for itself.
    pub fn has_handler(&self) -> bool {
        self.0.iter().any(|(signal, action)| action.is_handler() && !matches!(signal.0, 32 | 33))
    }

    pub fn dispositions(&self) -> Dispositions {
        const LEAVES_NO_ZOMBIES: u64 = 2;
        let (mut fatal, mut caught) = (!HARMLESS, 0);
        for (signal, action) in self.0.iter().filter(|(_, action)| !action.is_default()) {
            fatal &= !signal.bit();
            caught |= if action.is_handler() { signal.bit() } else { 0 };
        }
        let on_exit = self.of(Signal::CHILD);
        let disowns_children =
            on_exit.handler == Action::IGNORE || on_exit.flags & LEAVES_NO_ZOMBIES != 0;
        Dispositions { fatal, caught, disowns_children }
    }
}

impl Thread {
    pub fn block_signals(&mut self, set: u64) {
        self.linux.blocked = set & !UNSTOPPABLE;
        signals::set_masks(self.linux.blocked, 0);
    }

    /// The address after the call by which the program's own code last entered a library.
    pub fn library_site(&self) -> Option<u32> {
        let pointer = Some(self.user.thread_pointer()).filter(|_| self.run.is_linux())?;
        let word = self.memory().read_word(pointer + SITE_OFFSET).ok()?;
        Some(word as u32).filter(|&site| site != 0)
    }

    /// The place to blame for the syscall that it has just made, whether Linux's or Turnstile's.
    pub fn syscall_site(&self) -> u32 {
        let is_linux = self.run.is_linux() && self.user.syscall_number() < NATIVE;
        if is_linux { self.site() } else { self.user.syscall_site() }
    }

    /// The place to blame for what Linux's side of the kernel does for it.
    pub fn site(&self) -> u32 {
        self.library_site().unwrap_or(self.user.pc() as u32)
    }
}
