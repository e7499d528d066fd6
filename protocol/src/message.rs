//! Requests and replies. The host asks and the kernel answers, once for each request.
//!
//! A client says `Hello`, and may then look at the VM. To run something it sends `Claim`, any
//! `Upload`s and `Start`, then `Pull` until a batch is the last. It may start further runs of what
//! it uploaded. Requests may be sent without waiting for replies, and are carried out in order.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use serde::{Deserialize, Serialize};

use crate::run::RunSpec;
use crate::snapshot::{Counters, Labels, LockSnapshot, ProcessSnapshot, Status};

/// What every frame holds. A reply repeats its request's `session` and `id`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Envelope<T> {
    /// Tells apart the clients that share the serial port. Over TCP, where each connection is one
    /// client, send 0.
    pub session: u32,
    /// Chosen by the client, from 1. The answer to an unreadable frame has session 0 and id 0.
    pub id: u32,
    /// The request or the reply.
    pub body: T,
}

/// What a client can ask.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    /// The greeting. Over TCP it must come first and hold the token, or the connection is closed
    /// without an answer.
    Hello {
        /// The client's [`VERSION`](crate::VERSION).
        version: u32,
        /// The VM's token. The serial port needs none.
        token: Token,
    },
    /// Answered by [`Reply::Status`].
    Status,
    /// Answered by [`Reply::Counters`], for the run in progress, else the last.
    Counters {
        /// Whether to set them to zero after reading.
        reset: bool,
    },
    /// Answered by [`Reply::Locks`], for the run in progress, else as the last one ended.
    Locks,
    /// Answered by [`Reply::Processes`], for the run in progress, else as the last one ended.
    Processes,
    /// Takes the sole right to run programs, and forgets earlier uploads.
    Claim,
    /// Appends bytes to an input of the coming runs.
    Upload {
        /// Which input.
        input: Input,
        /// The bytes of it that were sent before. 0 starts it afresh.
        offset: u32,
        /// At most [`UPLOAD_BYTES`](crate::limits::UPLOAD_BYTES).
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// Starts a run.
    Start(RunSpec),
    /// Answered by [`Reply::Events`] once a batch is full, the run ends or about 20 ms have passed.
    /// Other requests are served meanwhile. A second `Pull` replaces one that is unanswered.
    Pull {
        /// The batch wanted, from 0 in each run. Asking for the last one again repeats it.
        batch: u32,
    },
    /// Stops this client's run. Its remaining events can still be pulled.
    Cancel,
    /// Gives up the claim and discards any run. Closing a TCP connection does the same.
    Release,
    /// Starts serving TCP. Allowed on the serial port only.
    Listen {
        /// What clients must present.
        token: Token,
    },
    /// Replaces the labels of this client's run. The next run starts with none.
    Label(Labels),
    /// Answered by [`Reply::Labels`].
    Labels,
}

/// What an upload is for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Input {
    /// The ELF executable.
    Program,
    /// What descriptor 0 reads.
    Stdin,
    /// A file that exists when the run starts.
    File(String),
}

/// The secret that admits a TCP client. It does not show in debug output.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token(#[serde(with = "serde_bytes")] pub Vec<u8>);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// What the kernel can answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    /// The answer to the greeting.
    Hello {
        /// The kernel's [`VERSION`](crate::VERSION).
        version: u32,
        /// The CPUs online.
        cpus: u8,
    },
    /// The request was carried out.
    Done,
    /// The request was not carried out.
    Refused(Refusal),
    /// The state of the VM.
    Status(Status),
    /// The syscall counters.
    Counters(Counters),
    /// Every lock, by id.
    Locks(Vec<LockSnapshot>),
    /// The process table, by pid.
    Processes(Vec<ProcessSnapshot>),
    /// The next events. A batch may be empty.
    Events {
        /// Its number.
        batch: u32,
        /// Whether it ends with the run's last event.
        last: bool,
        /// Whole events, back to back: see [`decode`](crate::event::decode).
        #[serde(with = "serde_bytes")]
        events: Vec<u8>,
    },
    /// Sent unasked, with id 0, to TCP clients of a kernel that is dying, if it still can.
    Panicked {
        /// `FILE:LINE: ` and the message.
        report: String,
    },
    /// In place of `Counters`, if the run is an xv6 tree's.
    NamedCounters(crate::snapshot::NamedCounters),
    /// The labels of the run in progress, else of the last.
    Labels(Labels),
}

/// Why a request was not carried out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Refusal {
    /// The frame was damaged, too long, or held no request. The next frame is read as usual.
    BadFrame,
    /// The kernel speaks only this version.
    Version(u32),
    /// Another client has claimed the VM.
    Busy,
    /// The request needs a claim.
    NotClaimed,
    /// The request does not fit what came before it.
    OutOfOrder,
    /// An upload or a reply is over a limit, which this names.
    TooLarge(String),
    /// The program, an input or the arguments cannot be used, for this reason.
    BadProgram(String),
    /// TCP cannot be served: the VM has no network device, or the request came over TCP.
    NoNetwork,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Refusal::BadFrame => f.write_str("the kernel could not read a frame"),
            Refusal::Version(version) => write!(f, "the kernel speaks protocol version {version}"),
            Refusal::Busy => f.write_str("the VM is busy with another run"),
            Refusal::NotClaimed => f.write_str("the VM must be claimed first"),
            Refusal::OutOfOrder => f.write_str("a request came out of order"),
            Refusal::TooLarge(what) | Refusal::BadProgram(what) => f.write_str(what),
            Refusal::NoNetwork => f.write_str("the VM cannot serve TCP"),
        }
    }
}

impl core::error::Error for Refusal {}
