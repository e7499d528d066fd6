//! Files in memory, pipes, and the descriptors that lead to them.

mod descriptors;
mod directory;
mod file;
mod pipe;

pub use self::descriptors::{Descriptors, Object};
pub use self::directory::Directory;
pub use self::file::{File, Kind, OpenFile};
pub use self::pipe::{PipeSize, Pipes};
