//! How to boot a VM.

use std::path::{Path, PathBuf};

use clap::value_parser;

use crate::error::Result;
use crate::submission::open_kernel;
use crate::vm::{Accel, BootOptions, DEFAULT_CPUS};

#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Boot options")]
pub(crate) struct BootArgs {
    /// The CPUs, from 1 to 8 [default: 4]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = value_parser!(u8).range(1..=protocol::limits::CPUS as i64))]
    cpus: Option<u8>,
    /// Boot this kernel image in place of the built-in one
    #[arg(long, value_name = "FILE")]
    kernel: Option<PathBuf>,
    /// How QEMU runs the CPUs [default: tcg]
    #[arg(long)]
    accel: Option<Accel>,
    /// Stop at boot and wait for gdb on this loopback port [default: 1234]
    #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "1234")]
    gdb: Option<u16>,
}

impl BootArgs {
    /// Whether the user gave any of them.
    pub(crate) fn any(&self) -> bool {
        *self != BootArgs::default()
    }

    /// What a command that repeats a run must be told of the kernel.
    pub(crate) fn kernel_word(&self) -> Option<String> {
        self.kernel.as_ref().map(|path| format!("--kernel={}", path.display()))
    }

    /// Takes this many CPUs, unless the user has named a number.
    pub(crate) fn or_cpus(&self, cpus: Option<u8>) -> BootArgs {
        BootArgs { cpus: self.cpus.or(cpus), ..self.clone() }
    }

    /// Reads and checks the kernel, and fills in the defaults.
    pub(crate) fn options(&self) -> Result<BootOptions> {
        let mut options = BootOptions::default();
        if let Some(path) = &self.kernel {
            options.kernel = open_kernel(path)?;
        }
        options.cpus = self.cpus.unwrap_or(DEFAULT_CPUS);
        options.accel = self.accel.unwrap_or_default();
        options.gdb = self.gdb;
        Ok(options)
    }
}

/// What to tell the user of a VM that waits for a debugger.
pub(crate) fn debugger_hint(port: u16, image: &Path) -> String {
    format!(
        "The VM is stopped at boot. In another terminal:\n  \
         gdb -ex 'target remote 127.0.0.1:{port}' {}",
        image.display()
    )
}
