//! Shares a VM's one serial port among the clients of its socket.
//!
//! Each connection has a thread, which forwards one request under the connection's own session
//! number, waits for the reply and passes it back. A slow or silent client thus holds up only that
//! thread. Another thread always drains the port, because QEMU drops what the host leaves unread.

use std::collections::HashMap;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use protocol::frame;
use protocol::message::{Envelope, Refusal, Reply, Request};

use crate::client::link::{Link, LinkError};

/// How often an idle relay checks that it can still be found.
const IDLE_CHECK: Duration = Duration::from_secs(1);

struct Relay {
    /// Locked while a frame is written, so that frames do not mix.
    serial: Mutex<Link>,
    /// Held from a request to its reply. That bounds the replies on their way by two frames,
    /// which fit the port's buffer: one of these, and the answer to the running client's `Pull`.
    turn: Mutex<()>,
    sessions: Mutex<HashMap<u32, Session>>,
    patience: Duration,
}

struct Session {
    replies: SyncSender<Envelope<Reply>>,
    socket: Link,
}

/// Those who were connected when the VM ended.
pub(super) struct Clients(Arc<Relay>);

/// Relays between `listener`'s clients and the serial port until that closes, or `is_lost` says that
/// no one can find the listener any more.
pub(super) fn serve(
    mut serial: Link,
    listener: &UnixListener,
    patience: Option<Duration>,
    is_lost: impl Fn() -> bool,
) -> io::Result<Clients> {
    let relay = Arc::new(Relay {
        serial: Mutex::new(serial.try_clone()?),
        turn: Mutex::default(),
        sessions: Mutex::default(),
        patience: patience.unwrap_or(Duration::MAX),
    });
    let (listener, acceptor) = (listener.try_clone()?, Arc::clone(&relay));
    thread::Builder::new().spawn(move || acceptor.accept(&listener))?;
    loop {
        match serial.receive::<Envelope<Reply>>(Some(Instant::now() + IDLE_CHECK)) {
            Ok(reply) => {
                if let Some(session) = lock(&relay.sessions).get(&reply.session) {
                    let _ = session.replies.try_send(reply);
                }
            }
            Err(LinkError::BadFrame(_)) => {}
            Err(LinkError::TimedOut) if !is_lost() => {}
            Err(_) => return Ok(Clients(relay)),
        }
    }
}

impl Clients {
    /// Tells them what a dying kernel tells its TCP clients.
    pub(super) fn announce_panic(&self, report: &str) {
        for session in lock(&self.0.sessions).values() {
            let body = Reply::Panicked { report: report.to_owned() };
            let _ =
                answer(&session.socket, Envelope { session: 0, id: 0, body }, Some(Instant::now()));
        }
    }
}

impl Relay {
    fn accept(self: Arc<Self>, listener: &UnixListener) {
        for (session, socket) in (1..=u32::MAX).cycle().zip(listener.incoming()) {
            let relay = Arc::clone(&self);
            let served = socket.and_then(|socket| {
                thread::Builder::new().spawn(move || relay.serve_client(session, socket))
            });
            if served.is_err() {
                // Out of descriptors or threads: only a client that leaves can help.
                thread::sleep(Duration::from_millis(100));
            }
        }
    }

    fn serve_client(&self, session: u32, socket: UnixStream) {
        let mut link = Link::new(socket);
        let Ok(socket) = link.try_clone() else { return };
        let (sender, replies) = mpsc::sync_channel(4);
        lock(&self.sessions).insert(session, Session { replies: sender, socket });
        let mut claimed = false;
        loop {
            let reply = match link.receive::<Envelope<Request>>(None) {
                Ok(request) => {
                    claimed |= request.body == Request::Claim;
                    let theirs = request.session;
                    let reply = self.exchange(Envelope { session, ..request }, &replies);
                    reply.map(|reply| Envelope { session: theirs, ..reply })
                }
                Err(LinkError::BadFrame(_)) => {
                    Some(Envelope { session: 0, id: 0, body: Reply::Refused(Refusal::BadFrame) })
                }
                Err(_) => None,
            };
            if reply.is_none_or(|reply| answer(&link, reply, None).is_err()) {
                break;
            }
        }
        if claimed {
            self.exchange(Envelope { session, id: u32::MAX, body: Request::Release }, &replies);
        }
        lock(&self.sessions).remove(&session);
    }

    /// Returns the kernel's reply, or nothing if the kernel is hung or dead.
    fn exchange(
        &self,
        request: Envelope<Request>,
        replies: &Receiver<Envelope<Reply>>,
    ) -> Option<Envelope<Reply>> {
        // A `Pull` may wait for events, and others need not wait with it.
        let _turn = (!matches!(request.body, Request::Pull { .. })).then(|| lock(&self.turn));
        let frame = frame::encode(&request).ok()?;
        // If the VM has just died, wait all the same: the client is about to be told why.
        let _ = lock(&self.serial).send(&frame, None);
        // Twice the client's patience, so that the client is the one to name a hang.
        let next = || replies.recv_timeout(self.patience.saturating_mul(2)).ok();
        std::iter::from_fn(next).find(|reply| reply.id == request.id)
    }
}

fn answer(link: &Link, reply: Envelope<Reply>, until: Option<Instant>) -> Result<(), LinkError> {
    link.send(&frame::encode(&reply).map_err(LinkError::BadFrame)?, until)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
