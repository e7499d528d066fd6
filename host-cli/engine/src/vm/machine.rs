//! The machine that QEMU is told to be.

use std::env;
use std::fs::File;
use std::net::SocketAddrV4;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use protocol::{GUEST_ADDRESS, limits};
use rustix::process::{Resource, getrlimit};

use super::{Accel, BootOptions};
use crate::error::Error;

static IS_OLD: AtomicBool = AtomicBool::new(false);

/// Which options QEMU knows. Asking it would add a third to a boot, so it counts as recent until
/// it has refused one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Age {
    Recent,
    /// Before 6.1.
    Old,
}

impl Age {
    pub fn as_known() -> Age {
        if IS_OLD.load(Relaxed) { Age::Old } else { Age::Recent }
    }

    /// Whether a boot failed for taking QEMU to be of this age. The next will know better.
    pub fn was_misjudged(self, error: &Error) -> bool {
        let was = self == Age::Recent && error.to_string().contains("virtio-mmio.ioeventfd");
        IS_OLD.fetch_or(was, Relaxed);
        was
    }
}

/// What QEMU finds open when it starts.
pub(super) struct Inherited {
    pub image: File,
    pub rom: Option<File>,
    pub serial: UnixStream,
    pub log: UnixStream,
}

impl Inherited {
    pub fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        let always = [self.image.as_fd(), self.serial.as_fd(), self.log.as_fd()];
        always.into_iter().chain(self.rom.as_ref().map(AsFd::as_fd))
    }
}

/// QEMU's arguments, apart by spaces. They hold numbers only, and no text of the user's.
pub(super) fn arguments(options: &BootOptions, inherited: &Inherited, age: Age) -> String {
    let Inherited { image, rom, serial, log } = inherited;
    let (image, serial, log) = (image.as_raw_fd(), serial.as_raw_fd(), log.as_raw_fd());
    let (cpus, memory) = (options.cpus, limits::MEMORY_MIB);
    let accel = match options.accel {
        // Each program leaves its translated code behind, by default until there is 1 GiB of it.
        Accel::Tcg => format!("tcg,thread={},tb-size=16", emulator_threads()),
        Accel::Kvm => "kvm -cpu host".into(),
    };
    let firmware = match rom {
        Some(rom) => format!("x-option-roms=off -bios /proc/self/fd/{}", rom.as_raw_fd()),
        None => "x-option-roms=on".to_owned(),
    };
    let mut arguments = format!(
        "-M microvm,acpi=off,pic=off,pit=off,rtc=off,isa-serial=off,{firmware}
         -accel {accel} -smp {cpus} -m {memory}
         -nodefaults -no-user-config -display none -no-reboot -kernel /proc/self/fd/{image}
         -global virtio-mmio.force-legacy=false
         -chardev socket,id=ctl,fd={serial}
         -device virtio-serial-device,max_ports=1 -device virtconsole,chardev=ctl
         -chardev socket,id=log,fd={log} -device isa-debugcon,iobase=0xe9,chardev=log"
    );
    // Plain RAM comes in huge pages, and clearing the few that a boot touches is a tenth of its
    // cost. A file's pages are small, but `ulimit -f` applies to it.
    if age == Age::Recent && getrlimit(Resource::Fsize).current.is_none() {
        arguments +=
            &format!(" -object memory-backend-memfd,id=ram,size={memory}M -M memory-backend=ram");
    }
    if age == Age::Recent {
        arguments += " -global virtio-mmio.ioeventfd=off";
    }
    if let Some(host) = options.listen {
        let guest = SocketAddrV4::new(GUEST_ADDRESS.0.into(), GUEST_ADDRESS.1);
        // `restrict=on` keeps the guest from calling out.
        arguments += &format!(
            " -netdev user,id=net,restrict=on,ipv6=off,hostfwd=tcp:{host}-{guest}
              -device virtio-net-device,netdev=net"
        );
    }
    if let Some(port) = options.gdb {
        arguments += &format!(" -S -gdb tcp:127.0.0.1:{port}");
    }
    arguments
}

/// Whether each CPU gets a host thread. On a host with a weaker memory order than x86's, QEMU's
/// threads let loads and stores pass each other as no x86 does, and a correct lock could fail.
#[doc(hidden)]
pub fn emulator_threads() -> &'static str {
    match env::var("HOST_CLI_TCG_THREAD").as_deref() {
        Ok("single") => "single",
        Ok("multi") => "multi",
        _ if cfg!(target_arch = "x86_64") => "multi",
        _ => "single",
    }
}
