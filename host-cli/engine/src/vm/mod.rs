//! Virtual machines: QEMU with the kernel in it.
//!
//! A [`Vm`] is a throwaway one, which ends with its owner. `host-cli up` makes a long-lived one by
//! giving a [`Vm`] to a supervisor process, and [`Client::named`](crate::client::Client::named)
//! reaches that.

mod connect;
mod forward;
mod image;
mod log;
mod machine;
#[doc(hidden)]
pub mod qemu;
#[doc(hidden)]
pub mod registry;
mod relay;
#[doc(hidden)]
pub mod supervisor;

use std::fmt;
use std::net::SocketAddrV4;
use std::os::unix::net::UnixStream;

pub use image::Kernel;
pub use machine::emulator_threads;
use qemu::Qemu;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Error, Result};

/// The CPUs that a VM has unless it is given another number.
pub const DEFAULT_CPUS: u8 = 4;

/// How to boot a VM. The default is the built-in kernel on four emulated CPUs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BootOptions {
    /// The CPUs, from 1 to 8.
    pub cpus: u8,
    /// The kernel image.
    pub kernel: Kernel,
    /// How QEMU runs the CPUs.
    pub accel: Accel,
    /// The loopback port on which to wait for a debugger before the first instruction. Nothing
    /// that talks to such a VM gives up on it for being slow.
    pub gdb: Option<u16>,
    /// The host address that is forwarded to the kernel's TCP server.
    pub(crate) listen: Option<SocketAddrV4>,
}

impl Default for BootOptions {
    fn default() -> Self {
        BootOptions {
            cpus: DEFAULT_CPUS,
            kernel: Kernel::builtin(),
            accel: Accel::Tcg,
            gdb: None,
            listen: None,
        }
    }
}

/// How QEMU runs the guest's CPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Accel {
    /// Software emulation, which works everywhere
    #[default]
    Tcg,
    /// Hardware virtualization, through /dev/kvm
    Kvm,
}

impl fmt::Display for Accel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Accel::Tcg => "tcg",
            Accel::Kvm => "kvm",
        })
    }
}

/// A throwaway VM. QEMU ends when this is dropped, or when this process ends in any way.
#[derive(Debug)]
pub struct Vm {
    pub(crate) qemu: Qemu,
    /// The host's end of the serial port.
    pub(crate) serial: UnixStream,
    #[doc(hidden)]
    pub options: BootOptions,
}

impl Vm {
    /// Starts QEMU and returns at once, so that other work can overlap the boot.
    /// [`Client::attach`](crate::client::Client::attach) waits for the kernel.
    pub fn boot(options: &BootOptions) -> Result<Vm> {
        let (cpus, most) = (options.cpus, protocol::limits::CPUS);
        if !(1..=most).contains(&usize::from(cpus)) {
            return Err(Error::Input(format!("a VM has 1 to {most} CPUs, not {cpus}")));
        }
        let (serial, guest_end) = UnixStream::pair().or_environment("cannot make a socket")?;
        Ok(Vm { qemu: Qemu::start(options, guest_end)?, serial, options: options.clone() })
    }

    /// QEMU's process id.
    pub fn pid(&self) -> u32 {
        self.qemu.pid()
    }
}
