//! One TCP connection: its proof of the token, its requests, and the replies it has yet to read.

use alloc::collections::VecDeque;

use protocol::Nanos;
use protocol::frame::Decoder;
use protocol::limits::TOKEN_BYTES;
use protocol::message::{Envelope, Request, Token};
use smoltcp::iface::SocketHandle;
use smoltcp::socket::tcp::{Socket, State};
use subtle::ConstantTimeEq;

use super::{Arrival, ConnectionId};
use crate::arch::time;
use crate::control::Received;

/// How long a peer has to show the token, and to finish closing.
const GRACE: Nanos = Nanos(5_000_000_000);
/// More than any greeting takes.
const GREETING_BYTES: usize = 2 * TOKEN_BYTES;

enum Stage {
    /// It has not shown the token, and has sent this many bytes.
    Stranger {
        bytes: usize,
        until: Nanos,
    },
    Client,
    /// Nothing more will be read from it.
    Leaving {
        until: Nanos,
    },
}

pub struct Connection {
    pub id: ConnectionId,
    pub handle: SocketHandle,
    stage: Stage,
    decoder: Decoder,
    /// What did not fit the socket's buffer. No request is read until this is empty.
    unsent: VecDeque<u8>,
}

fn after_grace() -> Nanos {
    Nanos(time::now().0 + GRACE.0)
}

/// Takes as long for a nearly right token as for a wholly wrong one.
fn is_same(offered: &Token, token: &Token) -> bool {
    offered.0.ct_eq(&token.0).into()
}

impl Connection {
    pub fn new(id: ConnectionId, handle: SocketHandle) -> Self {
        let stage = Stage::Stranger { bytes: 0, until: after_grace() };
        Connection { id, handle, stage, decoder: Decoder::default(), unsent: VecDeque::new() }
    }

    pub fn next(&mut self, socket: &mut Socket, token: &Token) -> Option<Arrival> {
        match self.stage {
            Stage::Stranger { .. } => self.admit(socket, token),
            Stage::Client => {
                self.flush(socket);
                if self.unsent.is_empty()
                    && let Some(received) = self.read(socket)
                {
                    return Some(Arrival::Request(self.id, received));
                }
                // A socket that was reset keeps its unread requests, and so still `may_recv`.
                if socket.may_send() && (socket.may_recv() || !self.unsent.is_empty()) {
                    return None;
                }
                socket.close();
                self.stage = Stage::Leaving { until: after_grace() };
                Some(Arrival::Closed(self.id))
            }
            Stage::Leaving { .. } => None,
        }
    }

    /// Reads a stranger's first frame. Unless it is a greeting with the token, that is the last.
    fn admit(&mut self, socket: &mut Socket, token: &Token) -> Option<Arrival> {
        let waiting = socket.recv_queue();
        let received = self.read(socket);
        if let Some(Ok(Envelope { body: Request::Hello { token: offered, .. }, .. })) = &received
            && is_same(offered, token)
        {
            self.stage = Stage::Client;
            return Some(Arrival::Request(self.id, received?));
        }
        if let Stage::Stranger { bytes, .. } = &mut self.stage {
            *bytes += waiting;
            let has_left = !socket.may_recv() && socket.state() != State::SynReceived;
            if received.is_some() || *bytes > GREETING_BYTES || has_left {
                self.stage = Stage::Leaving { until: Nanos(0) };
            }
        }
        None
    }

    fn read(&mut self, socket: &mut Socket) -> Option<Received> {
        while socket.can_recv() {
            let received = socket.recv(|bytes| {
                let mut rest = &bytes[..];
                let received = self.decoder.next(&mut rest);
                (bytes.len() - rest.len(), received)
            });
            if let Some(received) = received.ok()? {
                return Some(received);
            }
        }
        None
    }

    pub fn send(&mut self, socket: &mut Socket, frame: &[u8]) {
        if let Stage::Client = self.stage {
            self.unsent.extend(frame);
            self.flush(socket);
        }
    }

    fn flush(&mut self, socket: &mut Socket) {
        while let Ok(sent @ 1..) = socket.send_slice(self.unsent.as_slices().0) {
            self.unsent.drain(..sent);
        }
    }

    /// When it will be dropped, unless it is a client by then.
    pub fn deadline(&self) -> Option<Nanos> {
        match self.stage {
            Stage::Stranger { until, .. } | Stage::Leaving { until } => Some(until),
            Stage::Client => None,
        }
    }

    pub fn is_expendable(&self) -> bool {
        self.deadline().is_some()
    }

    pub fn is_over(&self, socket: &Socket) -> bool {
        self.deadline().is_some_and(|until| until <= time::now() || !socket.is_active())
    }
}
