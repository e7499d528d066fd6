//! Finds the virtio devices, and lends their drivers memory.

use alloc::alloc::{Layout, alloc_zeroed, dealloc};
use alloc::vec::Vec;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicBool, Ordering};

use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::{BufferDirection, Hal, PAGE_SIZE, PhysAddr};

use super::interrupt::Interrupt;
use super::{apic, firmware, layout};

pub type Device = MmioTransport<'static>;

/// The devices, with their interrupts routed to the control server. Can be called once.
pub fn discover() -> Vec<Device> {
    static TAKEN: AtomicBool = AtomicBool::new(false);
    assert!(!TAKEN.swap(true, Ordering::Relaxed), "the devices already have drivers");

    let open = |(size, base, line)| {
        let header = NonNull::new((layout::DEVICES + base) as *mut _)?;
        // SAFETY: QEMU says that a device's registers are there, and we open each only once.
        let device = unsafe { MmioTransport::new(header, size) }.ok()?;
        apic::route(line, Interrupt::Control);
        Some(device)
    };
    firmware::command_line()
        .split(|&byte| byte == b' ')
        .filter_map(parse)
        .filter_map(open)
        .collect()
}

/// Reads `virtio_mmio.device=512@0xfeb00e00:12` as a size, an address and an interrupt line.
fn parse(word: &[u8]) -> Option<(usize, usize, u8)> {
    let (size, rest) = number(word.strip_prefix(b"virtio_mmio.device=")?, 10)?;
    let (base, rest) = number(rest.strip_prefix(b"@0x")?, 16)?;
    let (line, _) = number(rest.strip_prefix(b":")?, 10)?;
    Some((size as usize, base as usize, line.try_into().ok()?))
}

/// Splits off the number that `text` begins with. `str`'s searching and parsing would do, but are
/// far more code for the emulator to translate at each boot.
fn number(mut text: &[u8], radix: u32) -> Option<(u32, &[u8])> {
    let mut value = 0u32;
    while let Some(digit) = text.first().and_then(|&byte| char::from(byte).to_digit(radix)) {
        (value, text) = (value.checked_mul(radix)?.checked_add(digit)?, &text[1..]);
    }
    Some((value, text))
}

/// The devices can reach all of RAM, so sharing a buffer is just naming its physical address.
pub struct Dma;

fn pages(count: usize) -> Layout {
    Layout::from_size_align(count * PAGE_SIZE, PAGE_SIZE).expect("a queue is a few pages")
}

// SAFETY: `dma_alloc` returns fresh, zeroed, aligned pages, and the kernel's image, heap and stacks
// are each contiguous in physical memory.
unsafe impl Hal for Dma {
    fn dma_alloc(count: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        assert!(count > 0);
        // SAFETY: the size is not zero.
        let memory = NonNull::new(unsafe { alloc_zeroed(pages(count)) }).expect("heap for a queue");
        (layout::physical(memory.addr().get()) as PhysAddr, memory)
    }

    unsafe fn dma_dealloc(_: PhysAddr, memory: NonNull<u8>, count: usize) -> i32 {
        // SAFETY: our caller promises that `dma_alloc` returned this for the same count.
        unsafe { dealloc(memory.as_ptr(), pages(count)) };
        0
    }

    unsafe fn mmio_phys_to_virt(address: PhysAddr, _: usize) -> NonNull<u8> {
        NonNull::new((layout::DEVICES + address as usize) as *mut u8).expect("devices lie high")
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        layout::physical(buffer.addr().get()) as PhysAddr
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
