//! How much of everything there is. A call that would exceed a limit returns -1.

/// CPUs in one VM.
pub const CPUS: usize = 8;
/// Processes at one time, counting those that have exited and await `wait`.
pub const PROCESSES: usize = 128;
/// Threads at one time, besides the first of each process.
pub const THREADS: usize = 160;
/// Bytes of stack in the first thread of a Linux program.
pub const LINUX_STACK_BYTES: usize = 8 << 20;
/// Bytes of stack in its other threads, unless it asks for another size.
pub const THREAD_STACK_BYTES: usize = 2 << 20;
/// Stretches of memory, each with its own rights, that a Linux process can map.
pub const MAPPINGS: usize = 2048;
/// Semaphores, indexed from 0.
pub const SEMAPHORES: usize = 64;
/// Locks, condition variables and barriers that one run can create.
pub const CREATED_LOCKS: usize = 512;
/// Bytes of a lock's or region's name that are kept. The rest is cut off.
pub const NAME_BYTES: usize = 48;
/// Bytes in a file's name.
pub const PATH_BYTES: usize = 128;
/// Open descriptors in one process.
pub const DESCRIPTORS: usize = 64;
/// Named files at one time.
pub const FILES: usize = 256;
/// Bytes in all files together, standard input included.
pub const FILE_BYTES: usize = 16 << 20;
/// Bytes that a pipe holds before its writer waits.
pub const PIPE_BYTES: usize = 512;
/// The same in a Linux program.
pub const LINUX_PIPE_BYTES: usize = 64 << 10;
/// Bytes of stack in one process.
pub const STACK_BYTES: usize = 256 << 10;
/// Bytes of shared memory in one run. Each `shared_alloc` takes whole pages of 4 KiB.
pub const SHARED_BYTES: usize = 16 << 20;
/// Bytes in an uploaded ELF file.
pub const PROGRAM_BYTES: usize = 8 << 20;
/// Bytes in a program's arguments, each with its terminator and its 8-byte pointer.
pub const ARGUMENT_BYTES: usize = 8 << 10;
/// Bytes in one upload request.
pub const UPLOAD_BYTES: usize = 16 << 10;
/// Bytes in one encoded frame.
pub const FRAME_BYTES: usize = 60 << 10;
/// Bytes in a TCP token.
pub const TOKEN_BYTES: usize = 256;
/// Events in one run, unless the run asks for another number.
pub const EVENTS: u64 = 4_000_000;
/// Bytes of output in one run, unless the run asks for another number.
pub const OUTPUT_BYTES: u64 = 8 << 20;
/// Scheduling points in one seeded run, unless the run asks for another number.
pub const STEPS: u64 = 1_000_000;
/// How often an aging lock serves a later arrival before a waiter, at most.
pub const AGING_PASSES: u32 = 4;
/// The VM's memory, in MiB. The host pays only for pages that are touched.
pub const MEMORY_MIB: usize = 330;
