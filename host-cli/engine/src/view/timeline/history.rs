//! A list over time, kept as edits, so that a long queue costs no more than a short one.

use serde::Serialize;

#[derive(Default, Serialize)]
#[serde(transparent)]
pub(crate) struct History {
    edits: Vec<Edit>,
    #[serde(skip)]
    latest: Vec<u32>,
}

/// A moment, a place in the list, how many items go there, and those that come in their stead.
#[derive(Serialize)]
struct Edit(usize, usize, usize, Vec<u32>);

impl History {
    /// Notes what the list is from `moment` on.
    pub(super) fn set(&mut self, moment: usize, list: impl IntoIterator<Item = u32>) {
        let (old, new) = (&self.latest, Vec::from_iter(list));
        if *old == new {
            return;
        }
        let front = old.iter().zip(&new).take_while(|(old, new)| old == new).count();
        let from_back = old[front..].iter().rev().zip(new[front..].iter().rev());
        let back = from_back.take_while(|(old, new)| old == new).count();
        let added = new[front..new.len() - back].to_vec();
        self.edits.push(Edit(moment, front, old.len() - front - back, added));
        self.latest = new;
    }

    /// Each moment at which the list changed, and what it became.
    pub(crate) fn versions(&self) -> impl Iterator<Item = (usize, Vec<u32>)> {
        self.edits.iter().scan(Vec::new(), |list, Edit(moment, place, removed, added)| {
            list.splice(*place..place + removed, added.iter().copied());
            Some((*moment, list.clone()))
        })
    }
}
