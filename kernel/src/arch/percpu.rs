//! Data of which each CPU has its own copy.

use protocol::CpuId;
use protocol::limits::CPUS;

use super::spinlock::InterruptsOff;

/// A value on cache lines of its own. If two CPUs wrote to one line, even to different bytes of it,
/// the line would travel back and forth between their caches.
#[repr(align(64))]
pub struct CacheAligned<T>(pub T);

/// One `T` for each CPU. Make it with [`per_cpu!`](crate::per_cpu).
pub struct PerCpu<T>(pub [CacheAligned<T>; CPUS]);

impl<T> PerCpu<T> {
    /// This CPU's copy. The borrow of the guard keeps it from being used on another CPU.
    pub fn local<'a>(&'a self, off: &'a InterruptsOff) -> &'a T {
        self.of(off.cpu())
    }

    /// Any CPU's copy.
    #[inline]
    pub fn of(&self, cpu: CpuId) -> &T {
        &self.0[cpu.index()].0
    }
}

/// A [`PerCpu`] in which each copy starts as the given constant.
#[macro_export]
macro_rules! per_cpu {
    ($value:expr) => {
        $crate::arch::percpu::PerCpu(
            [const { $crate::arch::percpu::CacheAligned($value) }; protocol::limits::CPUS],
        )
    };
}
