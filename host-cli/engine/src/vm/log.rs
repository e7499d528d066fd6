//! QEMU's standard error and the kernel's debug port.

use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use protocol::PANIC_PREFIX;

/// How much of what QEMU and the kernel print is kept.
const LOG_BYTES: usize = 8 << 10;
/// How long a QEMU that is on its way out is given to get there.
pub(super) const LAST_WORDS: Duration = Duration::from_secs(2);
/// What QEMU says as it pauses a VM for good, where one would expect it to exit.
pub(super) const PAUSES: [&str; 4] =
    ["KVM internal error", "KVM: entry failed", "KVM: unknown exit", "kvm run failed"];

/// The end of what has been printed. Clones share it.
#[derive(Clone, Debug, Default)]
pub(super) struct Log(Arc<Mutex<Vec<u8>>>);

impl Log {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock().unwrap_or_else(PoisonError::into_inner)).into()
    }

    /// Reads until QEMU has gone, or until soon after a panic or a pause, which it may outlive.
    pub fn follow(&self, mut socket: UnixStream) {
        let (mut piece, mut is_over) = ([0; 1024], false);
        loop {
            let piece = match socket.read(&mut piece) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Ok(0) | Err(_) => return,
                Ok(length) => &piece[..length],
            };
            let mut log = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let last_line = log.iter().rposition(|&byte| byte == b'\n').unwrap_or(0);
            let unsearched = last_line.max(log.len().saturating_sub(80));
            log.extend_from_slice(piece);
            if !is_over {
                let fresh = String::from_utf8_lossy(&log[unsearched..]);
                is_over = PAUSES.iter().chain([&PANIC_PREFIX]).any(|words| fresh.contains(words));
                let excess = log.len().saturating_sub(LOG_BYTES);
                log.drain(..excess);
            }
            if is_over && piece.contains(&b'\n') {
                let _ = socket.set_read_timeout(Some(LAST_WORDS));
            }
            if log.len() > 2 * LOG_BYTES {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::thread;

    use super::*;

    #[test]
    fn a_panic_survives_a_flood_before_and_after_it() {
        let (socket, mut guest) = UnixStream::pair().unwrap();
        let kernel = thread::spawn(move || {
            guest.write_all(&vec![b'x'; 1 << 20]).unwrap();
            guest.write_all(b"kernel panic at a.rs:1: oops\n").unwrap();
            while guest.write_all(b"more").is_ok() {}
        });
        let log = Log::default();
        log.follow(socket);
        kernel.join().unwrap();
        assert!(log.text().contains("kernel panic at a.rs:1: oops\n"));
        assert!(log.text().len() < 3 * LOG_BYTES);
    }
}
