//! A process's table of descriptors.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::abi::open;
use protocol::event::PipeAction;
use protocol::limits::DESCRIPTORS;

use super::file::{File, OpenFile};
use super::pipe;
use crate::error::{Error, Result};

/// What a descriptor leads to.
#[derive(Clone)]
pub enum Object {
    /// Writes go to the host. Reads come from this file, the run's standard input.
    Console(Arc<OpenFile>),
    File(Arc<OpenFile>),
    Pipe(Arc<pipe::End>),
}

#[derive(Clone)]
pub struct Descriptors(Vec<Option<Object>>);

impl Descriptors {
    /// Descriptors 0, 1 and 2, all open on the console for reading and writing, as in xv6.
    pub fn console(input: &[u8]) -> Result<Self> {
        let file = File::new(0);
        file.write(None, input)?;
        let console = Object::Console(Arc::new(OpenFile::new(Arc::new(file), open::READ)));
        Ok(Descriptors(alloc::vec![Some(console); 3]))
    }

    pub fn get(&self, fd: usize) -> Result<&Object> {
        self.0.get(fd).and_then(Option::as_ref).ok_or(Error::NotFound)
    }

    /// Succeeds if `count` more descriptors can be added.
    pub fn check_room(&self, count: usize) -> Result<()> {
        let open = self.0.iter().flatten().count();
        if open + count <= DESCRIPTORS { Ok(()) } else { Err(Error::Exhausted) }
    }

    /// Gives `object` the lowest free descriptor.
    pub fn add(&mut self, object: Object) -> Result<usize> {
        self.check_room(1)?;
        let fd = self.0.iter().position(Option::is_none).unwrap_or(self.0.len());
        self.put(fd, object);
        Ok(fd)
    }

    /// Gives `object` a descriptor that is free, and within the limit.
    pub fn put(&mut self, fd: usize, object: Object) {
        if let Object::Pipe(end) = &object {
            end.record(PipeAction::Opened);
        }
        self.0.resize(self.0.len().max(fd + 1), None);
        self.0[fd] = Some(object);
    }

    pub fn close(&mut self, fd: usize) -> Result<()> {
        let object = self.0.get_mut(fd).and_then(Option::take).ok_or(Error::NotFound)?;
        if let Object::Pipe(end) = &object {
            end.record(PipeAction::Closed);
        }
        Ok(())
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        for (fd, object) in
            self.0.iter().enumerate().filter_map(|(fd, slot)| Some((fd, slot.as_ref()?)))
        {
            (fd, core::mem::discriminant(object)).hash(state);
            match object {
                Object::Console(file) | Object::File(file) => file.hash_state(state),
                Object::Pipe(end) => end.hash_state(state),
            }
        }
    }

    pub fn close_all(&mut self) {
        for fd in 0..self.0.len() {
            let _ = self.close(fd); // Some are not open.
        }
    }
}
