//! The control server, which answers the host.
//!
//! It is an interrupt handler on the first CPU, and never waits. So it needs no thread, no process
//! can starve it, and it does not disturb the order of a seeded run.

mod claim;
mod lifecycle;
mod nic;
mod serial;
mod service;
mod tcp;

use alloc::string::ToString;
use alloc::vec::Vec;
use core::fmt::Display;

use protocol::Nanos;
use protocol::frame::{self, FrameError};
use protocol::message::{Envelope, Refusal, Reply, Request};
use spin::Once;
use spin::mutex::SpinMutex;
use virtio_drivers::transport::{DeviceType, Transport};

use self::serial::Serial;
use self::service::Service;
use self::tcp::Tcp;
use crate::arch::{interrupt, time, virtio};

/// After this many requests the server lets other interrupts in, and comes back.
const REQUESTS_PER_POLL: usize = 64;

/// Someone who can claim the VM.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Client {
    /// A session on the serial port.
    Serial(u32),
    Tcp(tcp::ConnectionId),
}

/// Where the reply to a request goes.
#[derive(Clone, Copy)]
struct ReturnAddress {
    client: Client,
    session: u32,
    id: u32,
}

/// What a link delivers.
type Received = Result<Envelope<Request>, FrameError>;

struct Server {
    serial: Serial,
    /// The network device until the host asks for TCP, and then the TCP server.
    network: Option<virtio::Device>,
    tcp: Option<Tcp>,
    service: Service,
    /// When, in real time, there will be work even if nothing arrives.
    due: Option<Nanos>,
}

static SERVER: Once<SpinMutex<Server>> = Once::new();

/// Sets up the devices.
pub fn start() {
    let mut devices = virtio::discover();
    let mut take = |kind| {
        let place = devices.iter().position(|device| device.device_type() == kind)?;
        Some(devices.swap_remove(place))
    };
    let console = take(DeviceType::Console).expect("the VM has no virtio-serial device");
    let (serial, network) = (Serial::new(console), take(DeviceType::Network));
    SERVER.call_once(|| {
        SpinMutex::new(Server {
            serial,
            network,
            tcp: None,
            service: Service::default(),
            due: None,
        })
    });
}

/// Does whatever there is to do.
pub fn poll() {
    if let Some(server) = SERVER.get() {
        server.lock().poll();
    }
}

pub fn on_timer() {
    let Some(mut server) = SERVER.get().map(SpinMutex::lock) else { return };
    if server.due.is_some_and(|due| due <= time::now()) {
        server.poll();
    } else {
        server.set_alarm();
    }
}

/// Tells TCP clients, who cannot read the debug port, why their connection is about to end.
pub fn announce_panic(report: &dyn Display) {
    // The first CPU may be about to leave the server, or it may have died in there.
    const PATIENCE: Nanos = Nanos(100_000_000);
    let Some(server) = SERVER.get() else { return };
    let until = Nanos(time::now().0 + PATIENCE.0);
    let mut server = loop {
        match server.try_lock() {
            Some(server) => break server,
            None if time::now() < until => core::hint::spin_loop(),
            None => return,
        }
    };
    if let Some(tcp) = &mut server.tcp {
        tcp.broadcast(&encode(0, 0, Reply::Panicked { report: report.to_string() }));
    }
}

fn encode(session: u32, id: u32, body: Reply) -> Vec<u8> {
    frame::encode(&Envelope { session, id, body }).unwrap_or_else(|_| {
        encode(
            session,
            id,
            Reply::Refused(Refusal::TooLarge("the reply does not fit a frame".into())),
        )
    })
}

impl Server {
    fn poll(&mut self) {
        self.serial.acknowledge();
        if let Some(tcp) = &mut self.tcp {
            tcp.receive();
        }

        let mut budget = REQUESTS_PER_POLL;
        loop {
            self.service.advance();
            if let Some((to, batch)) = self.service.answer_pull() {
                self.send(to, batch);
                self.serial.flush();
            }
            // Requests wait while an abandoned run is cleared away. Its end brings us back.
            if self.service.is_clearing() || !self.serve_one() {
                break;
            }
            budget -= 1;
            if budget == 0 {
                interrupt::post_control();
                break;
            }
        }

        // A run's first events will soon be due, and can take the reply to its `Start` with them.
        if self.service.due().is_none() {
            self.serial.flush();
        }
        let tcp_due = self.tcp.as_mut().and_then(Tcp::transmit);
        self.due = tcp_due.into_iter().chain(self.service.due()).min();
        self.set_alarm();
    }

    fn set_alarm(&self) {
        if let Some(due) = self.due {
            interrupt::alarm_within(Nanos(due.0.saturating_sub(time::now().0)));
        }
    }

    /// Serves one request or one lost connection. Returns false if there was none.
    fn serve_one(&mut self) -> bool {
        let (connection, received) = if let Some(received) = self.serial.receive() {
            (None, received)
        } else {
            match self.tcp.as_mut().and_then(Tcp::next) {
                Some(tcp::Arrival::Request(connection, received)) => (Some(connection), received),
                Some(tcp::Arrival::Closed(connection)) => {
                    self.service.release(Client::Tcp(connection));
                    return true;
                }
                None => return false,
            }
        };

        let (session, id) =
            received.as_ref().map_or((0, 0), |request| (request.session, request.id));
        let from = ReturnAddress {
            client: connection.map_or(Client::Serial(session), Client::Tcp),
            session,
            id,
        };
        let is_start = matches!(received, Ok(Envelope { body: Request::Start(_), .. }));
        let reply = match received.map(|envelope| envelope.body) {
            Err(_) => Err(Refusal::BadFrame),
            Ok(Request::Listen { token }) if connection.is_none() => self.listen(token),
            Ok(request) => self.service.handle(from, request),
        };
        if let Some(reply) = reply.unwrap_or_else(|refusal| Some(Reply::Refused(refusal))) {
            self.send(from, reply);
            if !is_start {
                self.serial.flush();
            }
        }
        true
    }

    fn listen(&mut self, token: protocol::message::Token) -> Result<Option<Reply>, Refusal> {
        if !(1..=protocol::limits::TOKEN_BYTES).contains(&token.0.len()) {
            return Err(Refusal::TooLarge("a token has 1 to 256 bytes".into()));
        }
        self.tcp = Some(Tcp::new(self.network.take().ok_or(Refusal::NoNetwork)?, token));
        Ok(Some(Reply::Done))
    }

    fn send(&mut self, to: ReturnAddress, reply: Reply) {
        let frame = encode(to.session, to.id, reply);
        match (to.client, &mut self.tcp) {
            (Client::Tcp(connection), Some(tcp)) => tcp.send(connection, &frame),
            _ => self.serial.queue(frame),
        }
    }
}
