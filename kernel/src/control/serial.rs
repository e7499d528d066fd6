//! Frames over virtio-serial.
//!
//! QEMU discards what a console writes while the host's socket is full. That never happens, because
//! the kernel writes only replies and the host reads each before it asks for much more.

use protocol::frame::Decoder;
use virtio_drivers::device::console::VirtIOConsole;

use super::Received;
use crate::arch::virtio::{Device, Dma};

pub struct Serial {
    console: VirtIOConsole<Dma, Device>,
    decoder: Decoder,
}

impl Serial {
    pub fn new(device: Device) -> Self {
        let console = VirtIOConsole::new(device).expect("virtio-serial did not start");
        Serial { console, decoder: Decoder::default() }
    }

    /// Call this before receiving. After, it could swallow the interrupt for bytes that came since.
    pub fn acknowledge(&mut self) {
        self.console.ack_interrupt().expect("virtio-serial failed");
    }

    pub fn receive(&mut self) -> Option<Received> {
        loop {
            // Up to the end of a frame, so that the decoder leaves nothing over.
            let (mut bytes, mut count) = ([0; 256], 0);
            while count < bytes.len()
                && let Some(byte) = self.console.recv(true).expect("virtio-serial failed")
            {
                (bytes[count], count) = (byte, count + 1);
                if byte == 0 {
                    break;
                }
            }
            if count == 0 {
                return None;
            }
            if let Some(received) = self.decoder.next(&mut &bytes[..count]) {
                return Some(received);
            }
        }
    }

    pub fn send(&mut self, frame: &[u8]) {
        self.console.send_bytes(frame).expect("virtio-serial failed");
    }
}
