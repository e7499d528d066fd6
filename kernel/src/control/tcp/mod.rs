//! Frames over TCP. Whatever one peer does, or fails to do, affects its own connection alone.

mod connection;

use alloc::vec::Vec;

use protocol::message::Token;
use protocol::{GUEST_ADDRESS, Nanos};
use smoltcp::iface::{
    Config, Interface, PollIngressSingleResult, PollResult, SocketHandle, SocketSet,
};
use smoltcp::socket::tcp::{Socket, SocketBuffer, State};
use smoltcp::time::Instant;
use smoltcp::wire::{EthernetAddress, IpCidr, Ipv4Address};

use self::connection::Connection;
use super::Received;
use super::nic::Nic;
use crate::arch::{interrupt, time, virtio};

/// At this many connections, a new one displaces the oldest that has not shown the token.
const CONNECTIONS: usize = 64;
const RECEIVE_BYTES: usize = 32 << 10;
const SEND_BYTES: usize = 64 << 10;
/// After this many packets the server lets other interrupts in, and comes back.
const PACKETS_PER_POLL: usize = 128;
/// QEMU's end of its user network.
const GATEWAY: Ipv4Address = Ipv4Address::new(10, 0, 2, 2);

/// Names a connection. None is used twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ConnectionId(u64);

pub enum Arrival {
    Request(ConnectionId, Received),
    Closed(ConnectionId),
}

pub struct Tcp {
    nic: Nic,
    interface: Interface,
    sockets: SocketSet<'static>,
    token: Token,
    /// The socket that the next peer gets. It exists unless the table is full of proven clients.
    listener: Option<SocketHandle>,
    /// Oldest first.
    connections: Vec<Connection>,
    accepted: u64,
    /// The connection to ask first for a request, so that they take turns.
    cursor: usize,
}

fn now() -> Instant {
    Instant::from_micros((time::now().0 / 1000).cast_signed())
}

impl Tcp {
    pub fn new(device: virtio::Device, token: Token) -> Self {
        let mut nic = Nic::new(device);
        let mut config = Config::new(EthernetAddress(nic.mac_address()).into());
        config.random_seed = time::cycles();
        let mut interface = Interface::new(config, &mut nic, now());
        interface.update_ip_addrs(|addresses| {
            addresses.extend([IpCidr::new(Ipv4Address::from(GUEST_ADDRESS.0).into(), 24)]);
        });
        interface.routes_mut().add_default_ipv4_route(GATEWAY).expect("there is no other route");
        let (sockets, connections) = (SocketSet::new(Vec::new()), Vec::new());
        Tcp { nic, interface, sockets, token, listener: None, connections, accepted: 0, cursor: 0 }
    }

    /// Takes in the packets that have arrived.
    pub fn receive(&mut self) {
        self.nic.acknowledge();
        for _ in 0..PACKETS_PER_POLL {
            // A smoltcp socket accepts one peer, so look after each packet whether another is needed.
            self.accept();
            let result =
                self.interface.poll_ingress_single(now(), &mut self.nic, &mut self.sockets);
            if result == PollIngressSingleResult::None {
                return;
            }
        }
        interrupt::post_control();
    }

    fn accept(&mut self) {
        let has_peer =
            |handle: &mut _| self.sockets.get::<Socket>(*handle).state() != State::Listen;
        if let Some(handle) = self.listener.take_if(has_peer) {
            self.accepted += 1;
            self.connections.push(Connection::new(ConnectionId(self.accepted), handle));
        }
        if self.listener.is_some() {
            return;
        }
        if self.connections.len() > CONNECTIONS {
            let Some(oldest) = self.connections.iter().position(Connection::is_expendable) else {
                return;
            };
            self.remove(oldest);
        }
        let buffer = |bytes| SocketBuffer::new(alloc::vec![0; bytes]);
        let mut socket = Socket::new(buffer(RECEIVE_BYTES), buffer(SEND_BYTES));
        socket.set_nagle_enabled(false);
        socket.set_ack_delay(None);
        socket.listen(GUEST_ADDRESS.1).expect("a new socket can listen");
        self.listener = Some(self.sockets.add(socket));
    }

    /// Drops a connection, and resets it if it is still open.
    fn remove(&mut self, place: usize) {
        let handle = self.connections.remove(place).handle;
        self.sockets.get_mut::<Socket>(handle).abort();
        self.send_packets();
        self.sockets.remove(handle);
    }

    fn send_packets(&mut self) {
        while self.interface.poll_egress(now(), &mut self.nic, &mut self.sockets)
            != PollResult::None
        {}
    }

    /// The next request or lost connection of a client that has shown the token.
    pub fn next(&mut self) -> Option<Arrival> {
        for _ in 0..self.connections.len() {
            self.cursor = (self.cursor + 1) % self.connections.len();
            let connection = &mut self.connections[self.cursor];
            if let Some(arrival) =
                connection.next(self.sockets.get_mut(connection.handle), &self.token)
            {
                return Some(arrival);
            }
        }
        None
    }

    pub fn send(&mut self, to: ConnectionId, frame: &[u8]) {
        if let Some(connection) = self.connections.iter_mut().find(|connection| connection.id == to)
        {
            connection.send(self.sockets.get_mut(connection.handle), frame);
        }
    }

    /// Sends a frame to every client that has shown the token, at once.
    pub fn broadcast(&mut self, frame: &[u8]) {
        for connection in &mut self.connections {
            connection.send(self.sockets.get_mut(connection.handle), frame);
        }
        self.send_packets();
    }

    /// Sends what is ready, drops the connections that are over, and says when to come back.
    pub fn transmit(&mut self) -> Option<Nanos> {
        self.send_packets();
        while let Some(over) =
            self.connections.iter().position(|c| c.is_over(self.sockets.get(c.handle)))
        {
            self.remove(over);
        }
        let timer = self.interface.poll_at(now(), &self.sockets);
        let timer = timer.map(|at| Nanos(at.total_micros().cast_unsigned() * 1000));
        self.connections.iter().filter_map(Connection::deadline).chain(timer).min()
    }
}
