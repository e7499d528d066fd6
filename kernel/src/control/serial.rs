//! Frames over virtio-serial.
//!
//! QEMU discards what a console writes while the host's socket is full. That never happens, because
//! the kernel writes only replies and the host reads each before it asks for much more.

use alloc::vec::Vec;

use protocol::frame::Decoder;
use virtio_drivers::device::console::VirtIOConsole;

use super::Received;
use crate::arch::virtio::{Device, Dma};

pub struct Serial {
    console: VirtIOConsole<Dma, Device>,
    decoder: Decoder,
    /// Frames that go out together. Each write wakes the host, which costs more than its bytes do.
    unsent: Vec<u8>,
}

impl Serial {
    pub fn new(device: Device) -> Self {
        let console = VirtIOConsole::new(device).expect("virtio-serial did not start");
        Serial { console, decoder: Decoder::default(), unsent: Vec::new() }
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

    /// Adds a frame to those that [`Serial::flush`] will send.
    pub fn queue(&mut self, frame: Vec<u8>) {
        match self.unsent.is_empty() {
            true => self.unsent = frame,
            false => self.unsent.extend_from_slice(&frame),
        }
    }

    pub fn flush(&mut self) {
        if !self.unsent.is_empty() {
            let frames = core::mem::take(&mut self.unsent);
            self.console.send_bytes(&frames).expect("virtio-serial failed");
        }
    }
}
