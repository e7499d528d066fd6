//! Frames over a socket, with deadlines.

use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Instant;

use protocol::frame::{Decoder, FrameError};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{RecvFlags, SendFlags, recv, send};
use serde::de::DeserializeOwned;

/// One end of a stream socket: the serial port, a supervisor's socket or a TCP connection.
#[derive(Debug)]
pub(crate) struct Link {
    socket: OwnedFd,
    decoder: Decoder,
    buffer: Vec<u8>,
    /// The part of `buffer` that the decoder has yet to see.
    unread: Range<usize>,
}

/// Why no message came, or none went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkError {
    Closed,
    TimedOut,
    /// The next frame is read as usual.
    BadFrame(FrameError),
}

impl Link {
    pub(crate) fn new(socket: impl Into<OwnedFd>) -> Link {
        let buffer = vec![0; 64 << 10];
        Link { socket: socket.into(), decoder: Decoder::default(), buffer, unread: 0..0 }
    }

    /// Another link on the same socket, so that one thread can send while another receives.
    pub(crate) fn try_clone(&self) -> io::Result<Link> {
        self.socket.try_clone().map(Link::new)
    }

    /// Sends encoded frames.
    pub(crate) fn send(&self, mut frames: &[u8], until: Option<Instant>) -> Result<(), LinkError> {
        while !frames.is_empty() {
            match send(&self.socket, frames, SendFlags::DONTWAIT | SendFlags::NOSIGNAL) {
                Ok(sent) => frames = &frames[sent..],
                Err(Errno::AGAIN) => wait(self.socket.as_fd(), PollFlags::OUT, until)?,
                Err(_) => return Err(LinkError::Closed),
            }
        }
        Ok(())
    }

    /// Receives the next message. One that has arrived is delivered even after `until`.
    pub(crate) fn receive<T: DeserializeOwned>(
        &mut self,
        until: Option<Instant>,
    ) -> Result<T, LinkError> {
        let mut overdue = false;
        loop {
            let mut input = &self.buffer[self.unread.clone()];
            let message = self.decoder.next(&mut input);
            self.unread.start = self.unread.end - input.len();
            if let Some(message) = message {
                return message.map_err(LinkError::BadFrame);
            }
            if overdue {
                return Err(LinkError::TimedOut); // A peer that only babbles is no better.
            }
            wait(self.socket.as_fd(), PollFlags::IN, until)?;
            match recv(&self.socket, &mut self.buffer[..], RecvFlags::DONTWAIT) {
                Err(Errno::AGAIN) => {}
                Ok((0, _)) | Err(_) => return Err(LinkError::Closed),
                Ok((length, _)) => self.unread = 0..length,
            }
            overdue = until.is_some_and(|until| Instant::now() >= until);
        }
    }
}

fn wait(socket: BorrowedFd, ready: PollFlags, until: Option<Instant>) -> Result<(), LinkError> {
    loop {
        let left = until.map(|until| until.saturating_duration_since(Instant::now()));
        let timeout = left.and_then(|left| Timespec::try_from(left).ok());
        match poll(&mut [PollFd::new(&socket, ready)], timeout.as_ref()) {
            Ok(0) => return Err(LinkError::TimedOut),
            Ok(_) => return Ok(()),
            Err(Errno::INTR) => {}
            Err(_) => return Err(LinkError::Closed),
        }
    }
}
