//! Which addresses a process may use, how, and what it finds there.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use super::shared::Block;
use crate::arch::paging::Rights;

/// Where the pages of a region come from.
#[derive(Clone)]
pub enum Backing {
    Zero,
    /// The program's segment with this index.
    Program(u8),
    Shared(Arc<Block>),
}

#[derive(Clone)]
pub struct Region {
    /// Whole pages.
    pub pages: Range<usize>,
    pub rights: Rights,
    pub backing: Backing,
}

impl Region {
    pub fn zeros(pages: Range<usize>, rights: Rights) -> Self {
        Region { pages, rights, backing: Backing::Zero }
    }

    fn is_continued_by(&self, next: &Region) -> bool {
        matches!((&self.backing, &next.backing), (Backing::Zero, Backing::Zero))
            && (self.pages.end, self.rights) == (next.pages.start, next.rights)
    }
}

/// By rising address. No two overlap, and none is empty.
#[derive(Clone, Default)]
pub struct Regions(Vec<Region>);

impl Regions {
    /// The place of the first region that ends above `address`.
    fn place(&self, address: usize) -> usize {
        self.0.partition_point(|region| region.pages.end <= address)
    }

    pub fn at(&self, address: usize) -> Option<&Region> {
        self.0.get(self.place(address)).filter(|region| region.pages.start <= address)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Region> {
        self.0.iter()
    }

    pub fn is_free(&self, pages: &Range<usize>) -> bool {
        self.0.get(self.place(pages.start)).is_none_or(|next| next.pages.start >= pages.end)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The highest free addresses in `zone` for this many bytes.
    pub fn highest_gap(&self, zone: &Range<usize>, bytes: usize) -> Option<Range<usize>> {
        let mut end = zone.end;
        for region in self.0.iter().rev().skip_while(|region| region.pages.start >= zone.end) {
            if region.pages.end + bytes <= end {
                break;
            }
            end = region.pages.start;
        }
        end.checked_sub(bytes).filter(|&start| start >= zone.start).map(|start| start..end)
    }

    /// Adds a region at addresses that are free.
    pub fn insert(&mut self, region: Region) {
        let place = self.place(region.pages.start);
        self.0.insert(place, region);
        self.merge(place + 1);
        self.merge(place);
    }

    /// Joins the region at `place` to the one before it, if nothing tells them apart.
    fn merge(&mut self, place: usize) {
        if (1..self.0.len()).contains(&place) && self.0[place - 1].is_continued_by(&self.0[place]) {
            self.0[place - 1].pages.end = self.0.remove(place).pages.end;
        }
    }

    /// Splits the region that spans `address`, if one does. Returns the place of those above.
    fn split(&mut self, address: usize) -> usize {
        let place = self.place(address);
        match self.0.get_mut(place) {
            Some(lower) if lower.pages.start < address => {
                let upper = Region { pages: address..lower.pages.end, ..lower.clone() };
                lower.pages.end = address;
                self.0.insert(place + 1, upper);
                place + 1
            }
            _ => place,
        }
    }

    /// Takes out all that lies in `pages`.
    pub fn remove(&mut self, pages: &Range<usize>) -> Vec<Region> {
        let places = self.split(pages.start)..self.split(pages.end);
        self.0.drain(places).collect()
    }
}
