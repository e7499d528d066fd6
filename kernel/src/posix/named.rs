//! The names of `sem_open`. A semaphore lasts while it has a name or somebody has it open.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use protocol::Pid;
use protocol::limits::NAME_BYTES;
use protocol::lock::LockKind;
use protocol::posix::{NAMED_SEMAPHORES, flag};

use super::call::{Answer, Call, Failure};
use super::object::Object;
use super::semaphore::MOST;
use super::table::{Key, Table};

/// The longest name, as on Linux.
const LONGEST: usize = 251;

/// By place.
#[derive(Hash)]
pub struct Names(BTreeMap<u32, Name>);

#[derive(Hash)]
struct Name {
    text: String,
    is_linked: bool,
    /// How often each process has it open.
    users: BTreeMap<Pid, u32>,
}

impl Names {
    pub const fn new() -> Names {
        Names(BTreeMap::new())
    }

    /// What reports call the object at `key`, if it is a named semaphore.
    pub fn of(&self, key: Key) -> Option<String> {
        let Key::Named(place) = key else { return None };
        let text = &self.0.get(&place)?.text;
        Some("/".chars().chain(text.chars()).take(NAME_BYTES).collect())
    }

    pub fn inherit(&mut self, parent: Pid, child: Pid) {
        for name in self.0.values_mut() {
            name.users.extend(name.users.get(&parent).map(|&times| (child, times)));
        }
    }

    fn linked(&mut self, text: &str) -> Option<(u32, &mut Name)> {
        let mut names = self.0.iter_mut().map(|(&place, name)| (place, name));
        names.find(|(_, name)| name.is_linked && name.text == text)
    }
}

/// The caller's name, without the slashes that it begins with.
fn read_name(call: &Call) -> Result<String, Failure> {
    let text = call.me.memory().read_string(call.address as usize, 2 * LONGEST)?;
    match text.trim_start_matches('/') {
        text if text.is_empty() || text.contains('/') => Err(Failure::Invalid),
        text if text.len() > LONGEST => Err(Failure::NameTooLong),
        text => Ok(text.into()),
    }
}

pub fn open(table: &mut Table, call: &Call) -> Answer {
    let text = read_name(call)?;
    if let Some((place, name)) = table.names.linked(&text) {
        if call.has(flag::CREATE) && call.has(flag::NEW) {
            return Err(Failure::NameTaken);
        }
        let times = name.users.entry(call.me.pid).or_default();
        *times = times.saturating_add(1);
        return Ok(place);
    } else if !call.has(flag::CREATE) {
        return Err(Failure::NoSuchName);
    }
    let permits = Some(call.value as u32).filter(|&it| it <= MOST).ok_or(Failure::Invalid)?;
    let mut places = 0..NAMED_SEMAPHORES as u32;
    let place = places.find(|it| !table.names.0.contains_key(it)).ok_or(Failure::TooManyNames)?;
    table.names.0.insert(place, Name { text, is_linked: true, users: [(call.me.pid, 1)].into() });

    let (key, id) = (Key::Named(place), call.me.run.locks.placed_id());
    let (kind, name) = (LockKind::Semaphore { permits }, table.names.of(key).unwrap_or_default());
    table.objects.insert(key, Object::new(call.me.id, id, kind, name, key, call.site));
    Ok(place)
}

pub fn close(table: &mut Table, call: &Call) -> Answer {
    let users = &mut table.names.0.get_mut(&call.address).ok_or(Failure::Invalid)?.users;
    let times = users.remove(&call.me.pid).ok_or(Failure::Invalid)?;
    users.extend((times > 1).then_some((call.me.pid, times - 1)));
    sweep(table);
    Ok(0)
}

pub fn close_all(table: &mut Table, process: Pid) {
    for name in table.names.0.values_mut() {
        name.users.remove(&process);
    }
    sweep(table);
}

pub fn unlink(table: &mut Table, call: &Call) -> Answer {
    let text = read_name(call).or(Err(Failure::NoSuchName))?;
    table.names.linked(&text).ok_or(Failure::NoSuchName)?.1.is_linked = false;
    sweep(table);
    Ok(0)
}

/// Removes the semaphores that nobody can reach any more.
fn sweep(table: &mut Table) {
    let lost = table.names.0.iter().filter(|(_, name)| !name.is_linked && name.users.is_empty());
    for place in lost.map(|(&place, _)| place).collect::<Vec<_>>() {
        table.names.0.remove(&place);
        table.objects.remove(&Key::Named(place));
    }
}
