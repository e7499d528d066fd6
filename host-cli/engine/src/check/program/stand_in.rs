//! Warns that a program ran on Turnstile's locks, though its own xv6 tree has calls of those names.

use std::collections::BTreeMap;

use protocol::event::{Event, EventKind};
use protocol::{Pid, Syscall};

use crate::check::inquiry::{CaseFile, Inquiry, Scene};
use crate::check::{Finding, Warning};
use crate::text;

#[derive(Default)]
pub(in crate::check) struct StandIn {
    /// The tree's calls that Turnstile answered, each with its place in the tree.
    answered: BTreeMap<String, String>,
    first: Option<(Pid, u32)>,
}

impl Inquiry for StandIn {
    fn before(&mut self, event: &Event, scene: Scene) {
        let Some(tree) = &scene.trace.meta.ignored_tree else { return };
        let mut note = |name: &str| {
            let place = tree.calls.get(name);
            place.map(|place| self.answered.insert(name.into(), place.clone())).is_some()
        };
        match &event.kind {
            // A course's name for a call is in the line, and Turnstile's in the event.
            &EventKind::Call { call, site, .. } if call >= Syscall::PrintCpuSyscallsCount => {
                let line = scene.source(site).map_or("", |source| &source.text);
                let mut words = line.split(|c: char| !c.is_alphanumeric() && c != '_');
                if note(call.name()) || words.any(note) {
                    self.first.get_or_insert((event.pid, site));
                }
            }
            EventKind::Counters(counters) => {
                for (call, _) in counters.per_cpu.iter().flatten() {
                    note(call.name());
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        let tree = scene.trace.meta.ignored_tree.as_ref().filter(|_| !self.answered.is_empty());
        let Some(tree) = tree else { return };
        let calls = self.answered.iter().map(|(name, place)| format!("`{name}` ({place})"));
        let message = format!(
            "this run used Turnstile's own calls in place of the tree's {}, and says nothing about \
             that code. To judge it: {}",
            calls.collect::<Vec<_>>().join(", "),
            tree.command
        );
        let mut finding = Finding::new(text::printable_line(&message).into_owned());
        if let Some((pid, site)) = self.first {
            finding = finding.naming(pid, scene.source(site));
        }
        file.warn(Warning::StandIn, finding);
    }
}
