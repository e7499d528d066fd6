//! Schedules that keep tasks waiting at sites that matter, while all others run.
//!
//! Most bugs need one task to be late at one place. A random schedule grants that less often the
//! more tasks there are, since each of them has to be late. A hold grants it for all at once.

use protocol::guide::{Hold, Picker};
use protocol::random::Random;

use super::lesson::{Lesson, Role, Site};
use crate::explore::schedule::STAYS;

/// The holds to try one by one, the most promising first.
pub(super) fn leads(lesson: &Lesson, random: &mut Random) -> Vec<Vec<Hold>> {
    let hold = |site: &u32| Hold { site: *site, task: None, after: 0 };
    let mut sites: Vec<_> = lesson.sites.iter().filter(|(_, it)| it.role >= Role::Call).collect();
    sites.sort_by_cached_key(|(_, it)| (std::cmp::Reverse(it.role), random.next()));
    // A cycle of locks closes if each of its tasks stops before its second.
    let nesting = sites.iter().filter(|(_, it)| it.role == Role::Nests).map(|(site, _)| hold(site));
    let together = Some(nesting.collect::<Vec<_>>()).filter(|holds| holds.len() > 1);
    together.into_iter().chain(sites.iter().map(|(site, _)| vec![hold(site)])).collect()
}

/// A schedule that follows a lead.
pub(super) fn follow(holds: &[Hold], random: &mut Random) -> Picker {
    let stay = STAYS[random.below(STAYS.len() as u64) as usize];
    Picker::Aimed { seed: random.next() >> 32, stay, holds: holds.to_vec() }
}

/// A schedule with a few holds drawn by lot, which may be for one task or for later visits only.
pub(super) fn draw(lesson: &Lesson, random: &mut Random) -> Picker {
    let weight = |site: &Site| match site.role {
        Role::Bystander => 1,
        Role::Call => 3,
        _ => 12,
    };
    let total: u64 = lesson.sites.values().map(weight).sum();
    let holds = (0..1 + random.below(4)).filter_map(|_| {
        let mut lot = random.below(total);
        let (&site, about) = lesson.sites.iter().find(|(_, site)| {
            let is_drawn = lot < weight(site);
            lot = lot.wrapping_sub(weight(site));
            is_drawn
        })?;
        let visitors = about.visitors.len() as u64;
        let task = about.visitors.iter().nth(random.below(2 * visitors) as usize).copied();
        let visits = u64::from(about.visits) / task.map_or(1, |_| visitors);
        let after = if random.below(2) == 0 { 0 } else { random.below(visits) as u32 };
        Some(Hold { site, task, after })
    });
    follow(&holds.collect::<Vec<_>>(), random)
}
