//! One client for every way of reaching a kernel: a throwaway VM's serial port, a long-lived VM's
//! socket, or TCP.

pub(crate) mod link;
mod peer;
mod stopwatch;
#[doc(hidden)]
pub mod token;
mod usage;

use std::any::Any;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use link::{Link, LinkError};
pub(crate) use peer::Peer;
use peer::Remote;
use protocol::LockId;
use protocol::event::Wait;
use protocol::message::{Envelope, Refusal, Reply, Request, Token};
use protocol::snapshot::{
    Counters, Labels, LockSnapshot, NamedCounters, ProcessSnapshot, ProcessState, Status,
};
use protocol::{VERSION, frame};
use stopwatch::Standstill;
pub(crate) use stopwatch::{Heard, Pace, Stopwatch};
pub use token::read_token;

use crate::error::{Context, Error, Result};

/// How long a kernel may be silent before it counts as hung. It answers in milliseconds, so this
/// only has to outlast the worst stall of an overloaded host.
const PATIENCE: Duration = Duration::from_secs(20);
/// How the error for a VM that was stopped or starved begins.
const STARVED: &str = "the host gave QEMU next to no processor time";

/// [`PATIENCE`], or the seconds in `HOST_CLI_PATIENCE`.
#[doc(hidden)]
pub fn patience() -> Result<Duration> {
    let Some(text) = std::env::var_os("HOST_CLI_PATIENCE") else { return Ok(PATIENCE) };
    let seconds = text.to_str().and_then(|text| text.parse().ok());
    let seconds = seconds.filter(|&seconds| seconds > 0.0 && seconds <= 86_400.0);
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        Error::Input(
            "HOST_CLI_PATIENCE must be a number of seconds, above 0 and up to 86400".into(),
        )
    })
}

/// A greeted connection to a kernel. A [`Runner`](crate::run::Runner) runs programs through it.
#[derive(Debug)]
pub struct Client {
    link: Link,
    peer: Box<dyn Peer>,
    cpus: u8,
    last_id: u32,
    /// How long the kernel may be silent. There is no limit if a debugger may hold the VM still.
    patience: Option<Duration>,
    /// What broke the connection. Every later request fails with it.
    failure: Option<Error>,
}

impl Client {
    /// Connects to a VM that `host-cli up --listen` started. The address is `HOST:PORT`.
    pub fn tcp(address: &str, token: Token) -> Result<Client> {
        let patience = patience()?;
        let connect = || {
            let mut socket = Err(std::io::ErrorKind::NotFound.into());
            for address in address.to_socket_addrs()? {
                socket = socket.or_else(|_| TcpStream::connect_timeout(&address, patience));
            }
            socket.and_then(|socket| socket.set_nodelay(true).map(|()| socket))
        };
        let socket = connect().or_environment(format_args!("cannot connect to {address}"))?;
        Client::greet(Link::new(socket), Box::new(Remote(address.to_owned())), None, token)
    }

    pub(crate) fn greet(
        link: Link,
        peer: Box<dyn Peer>,
        gdb: Option<u16>,
        token: Token,
    ) -> Result<Client> {
        let patience = gdb.is_none().then(patience).transpose()?;
        let mut client = Client { link, peer, cpus: 0, last_id: 0, patience, failure: None };
        match client.request(Request::Hello { version: VERSION, token })? {
            Reply::Hello { version: VERSION, cpus } => Ok(Client { cpus, ..client }),
            Reply::Hello { version, .. } | Reply::Refused(Refusal::Version(version)) => {
                Err(Error::Environment(format!(
                    "the kernel speaks protocol version {version} and this host-cli version \
                     {VERSION}; use the host-cli that started the VM"
                )))
            }
            other => Err(unexpected(other)),
        }
    }

    /// The CPUs online.
    pub fn cpus(&self) -> u8 {
        self.cpus
    }

    /// Whether the connection still works, as far as is known. It does not after a kernel panic.
    pub fn is_alive(&self) -> bool {
        self.failure.is_none()
    }

    /// What broke the connection, if anything has.
    #[doc(hidden)]
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    pub(crate) fn peer(&self) -> &dyn Any {
        &*self.peer
    }

    pub(crate) fn into_parts(self) -> (Link, Box<dyn Any>) {
        (self.link, self.peer)
    }

    /// The state of the VM.
    pub fn status(&mut self) -> Result<Status> {
        match self.request(Request::Status)? {
            Reply::Status(status) => Ok(status),
            other => Err(unexpected(other)),
        }
    }

    /// The syscall counters of the run in progress, else of the last. `reset` then zeroes them.
    pub fn counters(&mut self, reset: bool) -> Result<Counters> {
        match self.request(Request::Counters { reset })? {
            Reply::Counters(counters) => Ok(counters),
            Reply::NamedCounters(named) => Ok(Counters::from(&named)),
            other => Err(unexpected(other)),
        }
    }

    /// The same by name, which tells apart the syscalls that an xv6 tree has added.
    pub fn named_counters(&mut self, reset: bool) -> Result<NamedCounters> {
        match self.request(Request::Counters { reset })? {
            Reply::Counters(counters) => Ok(NamedCounters::from(&counters)),
            Reply::NamedCounters(named) => Ok(named),
            other => Err(unexpected(other)),
        }
    }

    /// Every lock of the run in progress, else of the last.
    pub fn locks(&mut self) -> Result<Vec<LockSnapshot>> {
        match self.request(Request::Locks)? {
            Reply::Locks(locks) => Ok(locks),
            other => Err(unexpected(other)),
        }
    }

    /// The process table of the run in progress, else of the last.
    pub fn processes(&mut self) -> Result<Vec<ProcessSnapshot>> {
        match self.request(Request::Processes)? {
            Reply::Processes(processes) => Ok(processes),
            other => Err(unexpected(other)),
        }
    }

    /// What the source calls these locks and processes of the run in progress, else of the last.
    pub fn labels(
        &mut self,
        locks: &[LockSnapshot],
        processes: &[ProcessSnapshot],
    ) -> Result<Labels> {
        // A kernel from before there were labels cannot read the request, and has neither of these.
        let last_own = LockId(LockId::LAB.0 + protocol::limits::CREATED_LOCKS as u32);
        let joins =
            |it: &ProcessSnapshot| matches!(it.state, ProcessState::Blocked(Wait::Thread(_)));
        if locks.iter().all(|lock| lock.id <= last_own) && !processes.iter().any(joins) {
            return Ok(Labels::default());
        }
        match self.request(Request::Labels)? {
            Reply::Labels(labels) => Ok(labels),
            other => Err(unexpected(other)),
        }
    }

    /// Sends any request and returns its reply, which may be a refusal.
    pub fn request(&mut self, request: Request) -> Result<Reply> {
        let [id] = self.send([request])?;
        self.await_reply(id)
    }

    /// Returns the reply to `id`, unless the kernel outlasts the patience.
    pub(crate) fn await_reply(&mut self, id: u32) -> Result<Reply> {
        let mut watch = self.stopwatch(Pace::Parallel, self.patience.unwrap_or(Duration::MAX));
        self.receive(id, &mut watch)?.ok_or_else(|| self.give_up())
    }

    /// Starts to count the VM's time.
    pub(crate) fn stopwatch(&self, pace: Pace, limit: Duration) -> Stopwatch {
        Stopwatch::start(self.peer.qemu_pid(), pace, limit)
    }

    /// Returns the reply to `id`, or nothing once the VM has had all its time. A VM that gets no
    /// time, or takes none, is an error.
    pub(crate) fn receive(&mut self, id: u32, watch: &mut Stopwatch) -> Result<Option<Reply>> {
        while !watch.has_run_out() {
            match self.patience.and_then(|patience| watch.standstill(patience)) {
                Some(Standstill::Asleep) => return Err(self.give_up()),
                Some(Standstill::Starved) => {
                    let why = format!(
                        "{STARVED}: it is suspended, or the machine is overloaded. So {}",
                        self.silence()
                    );
                    return Err(self.fail(Error::Environment(why)));
                }
                None => {}
            }
            let until = watch.lap_ends();
            if Instant::now() < until
                && let Some(reply) = self.receive_until(id, Some(until))?
            {
                watch.hear(Heard::Answer);
                return Ok(Some(reply));
            }
            watch.end_lap();
        }
        Ok(None)
    }

    /// Sends a request that should be answered by [`Reply::Done`].
    pub(crate) fn perform(&mut self, request: Request) -> Result<()> {
        match self.request(request)? {
            Reply::Done => Ok(()),
            other => Err(unexpected(other)),
        }
    }

    /// Sends requests in one write, and returns their ids.
    pub(crate) fn send<const N: usize>(&mut self, requests: [Request; N]) -> Result<[u32; N]> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        let (mut frames, mut ids) = (Vec::new(), [0; N]);
        for (body, id) in requests.into_iter().zip(&mut ids) {
            self.last_id = self.last_id.checked_add(1).unwrap_or(1);
            *id = self.last_id;
            let frame = frame::encode(&Envelope { session: 0, id: *id, body });
            frames.append(&mut frame.or_input("the request is too large")?);
        }
        match self.link.send(&frames, self.patience.map(|patience| Instant::now() + patience)) {
            Err(LinkError::TimedOut) => Err(self.give_up()),
            // A peer that has closed may have said why first, which `receive` will find.
            _ => Ok(ids),
        }
    }

    /// Returns the reply to `id`, or nothing at `until`. Replies to other requests are dropped.
    fn receive_until(&mut self, id: u32, until: Option<Instant>) -> Result<Option<Reply>> {
        let failure = loop {
            match self.link.receive(until) {
                Ok(Envelope { body: Reply::Panicked { report }, .. }) => {
                    break Error::KernelPanic(report);
                }
                Ok(reply) if reply.id == id => return Ok(Some(reply.body)),
                Ok(Envelope { id: 0, body: Reply::Refused(refusal), .. }) => {
                    break Error::Environment(refusal.to_string());
                }
                Ok(_) if until.is_none_or(|until| Instant::now() < until) => {}
                Ok(_) | Err(LinkError::TimedOut) => return Ok(None),
                Err(LinkError::Closed) => break self.peer.why_closed(self.cpus != 0),
                Err(LinkError::BadFrame(fault)) => {
                    let peer = &self.peer;
                    break Error::Environment(format!("{peer} broke the protocol: {fault}"));
                }
            }
        };
        Err(self.fail(failure))
    }

    /// How long the kernel may be silent.
    #[doc(hidden)]
    pub fn patience(&self) -> Option<Duration> {
        self.patience
    }

    /// Declares the kernel hung.
    pub(crate) fn give_up(&mut self) -> Error {
        self.fail(Error::Environment(self.silence()))
    }

    fn silence(&self) -> String {
        let how = if self.cpus == 0 { "did not answer the greeting" } else { "stopped answering" };
        format!("{} {how}; {}", self.peer, self.peer.advice())
    }

    /// Marks the connection as unusable.
    pub(crate) fn fail(&mut self, failure: Error) -> Error {
        self.failure.get_or_insert(failure).clone()
    }
}

/// Whether this error is about a VM that the host did not let run, whatever its kernel.
#[doc(hidden)]
pub fn is_starvation(error: &Error) -> bool {
    matches!(error, Error::Environment(why) if why.starts_with(STARVED))
}

/// The error for a reply that is not the one that was asked for.
pub(crate) fn unexpected(reply: Reply) -> Error {
    match reply {
        Reply::Refused(Refusal::TooLarge(why) | Refusal::BadProgram(why)) => {
            Error::Input(format!("the kernel refused: {why}"))
        }
        Reply::Refused(refusal) => Error::Environment(refusal.to_string()),
        _ => Error::Environment("the kernel's reply does not fit the request".into()),
    }
}
