//! The two ways in which the machine calls the rest of the kernel.

use protocol::CpuId;

use super::interrupt::Interrupt;

/// Both are called with interrupts off.
pub struct Handlers {
    /// Where each CPU arrives once the machine is set up.
    pub start: fn(CpuId) -> !,
    /// Takes an interrupt of kernel code.
    pub interrupt: fn(Interrupt),
}

/// Names the kernel's [`Handlers`]. The linker passes them on, since no code runs earlier that could.
#[macro_export]
macro_rules! register {
    ($handlers:expr) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        static REGISTERED: $crate::arch::handlers::Handlers = $handlers;
    };
}

// SAFETY: only the macro above defines this name, with this type, and nothing writes to it.
unsafe extern "Rust" {
    pub(super) safe static REGISTERED: Handlers;
}
