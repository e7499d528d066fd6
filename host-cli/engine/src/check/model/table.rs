//! A map for ids, which are small and dense.

/// Values by pid or lock id. The [`Model`](super::Model) refuses ids that would make it large.
#[derive(Clone, Debug)]
pub(crate) struct Table<T>(Vec<Option<Box<T>>>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table(Vec::new())
    }
}

impl<T> Table<T> {
    pub(crate) fn get(&self, id: u32) -> Option<&T> {
        self.0.get(id as usize)?.as_deref()
    }

    pub(crate) fn get_mut(&mut self, id: u32) -> Option<&mut T> {
        self.0.get_mut(id as usize)?.as_deref_mut()
    }

    /// Sets the value for `id`, and returns the old one.
    pub(crate) fn insert(&mut self, id: u32, value: T) -> Option<T> {
        self.slot(id).replace(Box::new(value)).map(|old| *old)
    }

    pub(crate) fn remove(&mut self, id: u32) -> Option<T> {
        self.0.get_mut(id as usize)?.take().map(|old| *old)
    }

    /// The value for `id`, which is made if it is missing.
    pub(crate) fn entry(&mut self, id: u32) -> &mut T
    where
        T: Default,
    {
        self.slot(id).get_or_insert_default()
    }

    /// The values, by rising id.
    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        self.0.iter().filter_map(Option::as_deref)
    }

    fn slot(&mut self, id: u32) -> &mut Option<Box<T>> {
        if self.0.len() <= id as usize {
            self.0.resize_with(id as usize + 1, || None);
        }
        &mut self.0[id as usize]
    }
}
