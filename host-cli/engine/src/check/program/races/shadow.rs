//! For each byte of memory, the accesses that no later one has made redundant.

use std::ops::Range;

use super::Side;
use super::clocks::Epoch;
use crate::trace::QuickMap;

const WORD: u64 = 8;
const WORDS: usize = 32;
const PAGE: u64 = WORD * WORDS as u64;

#[derive(Clone, Copy)]
pub(super) struct Access {
    pub(super) side: Side,
    pub(super) epoch: Epoch,
    /// One bit for each byte of the word.
    pub(super) bytes: u8,
    /// Whether it is a plain access that works as an atomic one does on x86.
    pub(super) as_if_atomic: bool,
}

/// The accesses to one word.
pub(super) type History = Vec<Access>;

/// The location of a word, and a bit for each of its bytes that is meant.
pub(super) type Word = (u64, u8);

enum Page {
    /// Every word has this history, as after a `memset`.
    Uniform(History),
    Words(Box<[History; WORDS]>),
}

#[derive(Default)]
pub(super) struct Shadow(QuickMap<u64, Page>);

impl Shadow {
    /// Visits the histories of a range.
    pub(super) fn visit(&mut self, range: Range<u64>, mut visit: impl FnMut(&mut History, Word)) {
        for number in range.start / PAGE..range.end.div_ceil(PAGE) {
            let page = self.0.entry(number).or_insert(Page::Uniform(Vec::new()));
            page.visit(number, &range, &mut visit);
        }
    }

    /// Like [`visit`](Self::visit), but passes over pages that have no history.
    pub(super) fn revisit(&mut self, range: Range<u64>, mut visit: impl FnMut(&mut History, Word)) {
        let pages = range.start / PAGE..range.end.div_ceil(PAGE);
        // A stack is far larger than all that has been touched.
        let numbers: Vec<_> = if pages.end - pages.start > self.0.len() as u64 {
            let mut known = Vec::from_iter(self.0.keys().copied().filter(|it| pages.contains(it)));
            known.sort_unstable();
            known
        } else {
            pages.collect()
        };
        for number in numbers {
            if let Some(page) = self.0.get_mut(&number) {
                page.visit(number, &range, &mut visit);
            }
        }
    }

    pub(super) fn forget(&mut self, range: Range<u64>) {
        self.revisit(range, |history, (_, bytes)| {
            history.retain_mut(|access| {
                access.bytes &= !bytes;
                access.bytes != 0
            });
        });
    }
}

impl Page {
    fn visit(
        &mut self,
        number: u64,
        range: &Range<u64>,
        visit: &mut impl FnMut(&mut History, Word),
    ) {
        let base = number * PAGE;
        let (start, end) = (range.start.saturating_sub(base), (range.end - base).min(PAGE));
        if let Page::Uniform(history) = self {
            if end - start == PAGE {
                return visit(history, (base, u8::MAX));
            }
            *self = Page::Words(Box::new(std::array::from_fn(|_| history.clone())));
        }
        let Page::Words(words) = self else { return };
        for word in start / WORD..end.div_ceil(WORD) {
            let below = |edge: u64| (1_u16 << edge.saturating_sub(word * WORD).min(WORD)) - 1;
            visit(
                &mut words[word as usize],
                (base + word * WORD, (below(end) & !below(start)) as u8),
            );
        }
    }
}
