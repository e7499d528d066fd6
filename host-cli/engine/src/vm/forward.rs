//! The host's ports on which QEMU listens: the one forwarded to the kernel, and gdb's.

use std::net::{SocketAddr, SocketAddrV4, TcpListener};
use std::time::Duration;
use std::{fs, io};

use rustix::net::{self, sockopt};
use rustix::process::{self, Pid, PidfdFlags, PidfdGetfdFlags};

use crate::error::{Context, Error, Result};

/// Checks that QEMU will be able to listen on `address`, and picks a port if it names port 0.
pub(super) fn free_address(address: SocketAddrV4) -> Result<SocketAddrV4> {
    match TcpListener::bind(address).and_then(|listener| listener.local_addr()) {
        Ok(bound) => Ok(SocketAddrV4::new(*address.ip(), bound.port())),
        Err(error) if error.kind() == io::ErrorKind::AddrInUse => Err(Error::Environment(format!(
            "cannot listen on {address}: the port is already in use; choose another"
        ))),
        Err(error) => Err(error).or_environment(format_args!("cannot listen on {address}")),
    }
}

/// Fits the forwarded port of our own QEMU for many clients. QEMU has no options for this.
///
/// It listens with a backlog of 1, so in a burst of connections Linux drops some, and each costs
/// its client a second. And it never learns that a client's machine has vanished, whose claim on
/// the VM would then stay. Where Linux does not lend a parent its child's socket, the port still
/// works, with those two flaws.
pub(super) fn tune(qemu: Pid, address: SocketAddrV4) -> io::Result<()> {
    let process = process::pidfd_open(qemu, PidfdFlags::empty())?;
    let listener = fs::read_dir(format!("/proc/{}/fd", qemu.as_raw_nonzero()))?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter_map(|fd| process::pidfd_getfd(&process, fd, PidfdGetfdFlags::empty()).ok())
        .filter(|fd| sockopt::socket_acceptconn(fd) == Ok(true))
        .map(TcpListener::from)
        .find(|listener| listener.local_addr().ok() == Some(SocketAddr::V4(address)))
        .ok_or(io::ErrorKind::NotFound)?;
    net::listen(&listener, 256)?;
    // Accepted connections inherit these.
    sockopt::set_socket_keepalive(&listener, true)?;
    sockopt::set_tcp_keepidle(&listener, Duration::from_secs(15))?;
    sockopt::set_tcp_keepintvl(&listener, Duration::from_secs(5))?;
    Ok(())
}
