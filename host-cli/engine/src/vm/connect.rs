//! Clients of the VMs on this host.

use std::any::Any;
use std::fmt;
use std::path::PathBuf;

use protocol::message::Token;

use super::qemu::Qemu;
use super::registry::{Registry, VmName};
use super::{Kernel, Vm};
use crate::client::link::Link;
use crate::client::{Client, Peer};
use crate::error::{Error, Result};

/// A throwaway VM.
#[derive(Debug)]
struct Owned {
    qemu: Qemu,
    kernel: Kernel,
}

/// A long-lived VM.
#[derive(Debug)]
struct Named {
    name: VmName,
    image: PathBuf,
    qemu_pid: u32,
}

impl Client {
    /// Waits for a throwaway VM's kernel to answer. The VM ends when the client is dropped.
    pub fn attach(vm: Vm) -> Result<Client> {
        let Vm { qemu, serial, options } = vm;
        let age = qemu.age();
        let peer = Box::new(Owned { qemu, kernel: options.kernel.clone() });
        let client = match Client::greet(Link::new(serial), peer, options.gdb, Token::default()) {
            Err(error) if age.was_misjudged(&error) => return Client::attach(Vm::boot(&options)?),
            client => client?,
        };
        if client.cpus() != options.cpus {
            return Err(Error::Environment(format!(
                "only {} of the {} CPUs asked for came online",
                client.cpus(),
                options.cpus
            )));
        }
        Ok(client)
    }

    /// Connects to the long-lived VM that `host-cli up --vm NAME` started.
    pub fn named(name: &str) -> Result<Client> {
        let name = name.parse().map_err(Error::Input)?;
        match Client::named_if_up(&name)? {
            Some(client) => Ok(client),
            None => Err(Registry::open()?.not_up(&name)),
        }
    }

    pub(crate) fn named_if_up(name: &VmName) -> Result<Option<Client>> {
        let Some((socket, record)) = Registry::find(name)? else { return Ok(None) };
        let peer =
            Box::new(Named { name: name.clone(), image: record.image, qemu_pid: record.qemu_pid });
        Client::greet(Link::new(socket), peer, record.settings.gdb, Token::default()).map(Some)
    }

    /// Whether this is a throwaway VM, which no other client can reach.
    pub(crate) fn owns_vm(&self) -> bool {
        self.peer().is::<Owned>()
    }

    /// Lets a throwaway VM begin to end, which takes milliseconds. Dropping the client waits for it.
    #[doc(hidden)]
    pub fn dismiss(&self) {
        if let Some(Owned { qemu, .. }) = self.peer().downcast_ref() {
            qemu.kill();
        }
    }

    /// The image that the VM runs, unless that is on another machine.
    #[doc(hidden)]
    pub fn kernel(&self) -> Option<Kernel> {
        match self.peer().downcast_ref() {
            Some(Owned { kernel, .. }) => Some(kernel.clone()),
            None => Kernel::open(&self.peer().downcast_ref::<Named>()?.image).ok(),
        }
    }

    /// Gives up a throwaway VM's serial port and its QEMU, to a supervisor.
    pub(super) fn into_owned(self) -> Option<(Link, Qemu)> {
        let (link, peer): (_, Box<dyn Any>) = self.into_parts();
        Some((link, peer.downcast::<Owned>().ok()?.qemu))
    }
}

impl Peer for Owned {
    fn qemu_pid(&self) -> Option<u32> {
        Some(self.qemu.pid())
    }

    fn advice(&self) -> String {
        match self.qemu.words().trim() {
            "" => "--gdb shows where it is stuck".into(),
            words => format!("QEMU has said:\n{words}"),
        }
    }

    fn why_closed(&mut self, _: bool) -> Error {
        self.qemu.post_mortem()
    }
}

impl fmt::Display for Owned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the kernel")
    }
}

impl Peer for Named {
    fn qemu_pid(&self) -> Option<u32> {
        Some(self.qemu_pid)
    }

    fn advice(&self) -> String {
        format!("`host-cli down{}` ends it", self.name.as_option())
    }

    fn why_closed(&mut self, _: bool) -> Error {
        let words = Registry::open().ok().and_then(|registry| registry.take_words(&self.name));
        let why = words.unwrap_or_else(|| "it was stopped, or its QEMU died".into());
        Error::Environment(format!("the connection to {self} was lost: {why}"))
    }
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the VM named {}", self.name)
    }
}
