//! Every encoding, against `golden.txt`. Lines may be added to that file, and never changed.

use std::any::type_name;
use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;
use turnstile_protocol::event::{AccessKind, Edge, Event, EventKind, PipeEnd, WakeCause};
use turnstile_protocol::lock::RwPolicy;
use turnstile_protocol::message::{Envelope, Input, Request};
use turnstile_protocol::run::{Clock, Executable};
use turnstile_protocol::{CpuId, Nanos, Pid, Syscall, frame};

use crate::samples;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!(" {byte:02x}")).collect()
}

/// A line for each of `samples`, which must be all of `T`'s variants, in order.
fn variants<T: Serialize + DeserializeOwned + Debug + PartialEq>(samples: &[T]) -> Vec<String> {
    let name = type_name::<T>().rsplit("::").next().unwrap();
    let mut next = [0; 256];
    next[0] = samples.len() as u8;
    if let Ok(variant) = postcard::from_bytes::<T>(&next) {
        panic!("{name}::{variant:?} needs a sample");
    }
    let line = |(index, sample): (u8, &T)| {
        let bytes = postcard::to_allocvec(sample).unwrap();
        assert_eq!(bytes[0], index, "{name}::{sample:?} has moved");
        assert_eq!(&postcard::from_bytes::<T>(&bytes).unwrap(), sample);
        let debug = format!("{sample:?}");
        format!("{name}::{} ={}", debug.split([' ', '(']).next().unwrap(), hex(&bytes))
    };
    (0..).zip(samples).map(line).collect()
}

fn lines() -> Vec<String> {
    let pull = Envelope { session: 0, id: 300, body: Request::Pull { batch: 2 } };
    let event = Event { time: Nanos(1000), cpu: CpuId(3), pid: Pid(7), kind: EventKind::Gone };
    let syscall = |(number, call): (u8, &Syscall)| {
        assert_eq!((*call as u8, Syscall::from_number(number.into())), (number, *call));
        assert_eq!(postcard::to_allocvec(call).unwrap(), [number]);
        format!("syscall {} = {number}", call.name())
    };
    let groups = [
        vec![format!("frame ={}", hex(&frame::encode(&pull).unwrap()))],
        vec![format!("Event ={}", hex(&postcard::to_allocvec(&event).unwrap()))],
        variants(&samples::requests()),
        variants(&samples::replies()),
        variants(&samples::refusals()),
        variants(&samples::events()),
        variants(&samples::strategies()),
        variants(&samples::pickers()),
        variants(&samples::actors()),
        variants(&samples::deeds()),
        variants(&samples::grievances()),
        variants(&samples::lock_kinds()),
        variants(&samples::waits()),
        variants(&samples::faults()),
        variants(&samples::end_reasons()),
        variants(&samples::pipe_actions()),
        variants(&samples::process_states()),
        variants(&[Input::Program, Input::Stdin, Input::File("in".into())]),
        variants(&[Executable::Builtin, Executable::Uploaded]),
        variants(&[Clock::Skip, Clock::Real]),
        variants(&[RwPolicy::Readers, RwPolicy::Writers, RwPolicy::Fair]),
        variants(&[WakeCause::Served, WakeCause::Timer, WakeCause::Killed, WakeCause::Interrupted]),
        variants(&[Edge::Enter, Edge::Leave]),
        variants(&[PipeEnd::Read, PipeEnd::Write]),
        variants(&[AccessKind::Read, AccessKind::Write, AccessKind::Atomic]),
        (0..).zip(Syscall::ALL).map(syscall).collect(),
    ];
    groups.concat()
}

#[test]
fn every_encoding_is_as_released() {
    let (now, golden) = (lines(), Vec::from_iter(include_str!("golden.txt").lines()));
    let broken = Vec::from_iter(golden.iter().filter(|&old| !now.iter().any(|line| line == old)));
    assert!(broken.is_empty(), "these would break old clients and traces: {broken:#?}");
    let new = Vec::from_iter(now.into_iter().filter(|line| !golden.contains(&line.as_str())));
    assert!(new.is_empty(), "add to golden.txt:\n{}\n", new.join("\n"));
}

#[test]
fn numbers_outside_the_table_are_unknown_calls() {
    for number in [Syscall::ALL.len() as u64, 256 + 1, (1 << 32) + 1, u64::MAX] {
        assert_eq!(Syscall::from_number(number), Syscall::Unknown);
    }
}
