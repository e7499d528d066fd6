//! What the hooks of a watched program ask for: see [`protocol::watch::request`].

use alloc::string::String;
use alloc::vec::Vec;

use protocol::event::{EndReason, EventKind, Grievance};
use protocol::watch::{Act, request};
use protocol::{Pid, Ticks};

use crate::error::{Error, Result};
use crate::process::{Flow, Thread, fault};
use crate::seeded::guided::{self, Point};
use crate::{sched, trace};

/// How much of a complaint's text is kept.
const TEXT_BYTES: usize = 512;
/// The most that a program can have the schedule choose among.
const MOST_CHOICES: u32 = 64;
/// How long a parallel run waits for the others to come to rest.
const SETTLING: Ticks = Ticks(2);

pub fn handle(me: &mut Thread, number: u64) -> Flow {
    let value = match carry_out(me, number) {
        Err(Error::Killed) => return Err(Error::Killed.into()),
        result => result.unwrap_or(-1),
    };
    me.user.set_result(value);
    Ok(())
}

fn carry_out(me: &mut Thread, number: u64) -> Result<i64> {
    let ([a, b, _], site) = (me.user.syscall_arguments(), me.user.syscall_site());
    match number {
        request::COMPLAIN => complain(me, a as u32, b as usize, site)?,
        request::BEGIN => {
            trace::wait_for_room();
            trace::record(EventKind::Begins { function: a as u32 });
        }
        request::SETTLE if !me.run.is_guided => sched::sleep_for(SETTLING)?,
        _ if !me.run.is_guided => {}
        request::POINT => me.stop(point(a as u32, b as u32), site)?,
        request::STACK => me.visit().add_stack(a as usize..b as usize),
        request::SETTLE => {
            me.stop(Point::Call, site)?;
            return Ok(me.visit().settle()?.into());
        }
        request::CHOOSE => {
            let among: Vec<_> = (1..=(a as u32).clamp(1, MOST_CHOICES)).map(Pid).collect();
            me.visit().expect_end();
            return Ok(i64::from(guided::choose(&among).0) - 1);
        }
        _ => return Err(Error::NotFound),
    }
    Ok(0)
}

fn point(address: u32, shape: u32) -> Point {
    match Act::of_shape(shape).filter(|_| shape != 0) {
        Some((act, bytes)) => Point::Access { address, act, bytes },
        None => Point::Noted,
    }
}

fn complain(me: &mut Thread, grievance: u32, text: usize, site: u32) -> Result<()> {
    let about = *Grievance::ALL.get(grievance as usize).ok_or(Error::Invalid)?;
    let text = me.memory().read_string(text, TEXT_BYTES).unwrap_or_else(|_| String::new());
    let mut sites = alloc::vec![site];
    // A contract's driver names the code that is at fault, and its own callers are not.
    if about != Grievance::Breach {
        sites.extend(fault::callers(me));
    }
    trace::wait_for_room();
    trace::record(EventKind::Complaint { about, text, lock: None, sites });
    if matches!(about, Grievance::Unsupported | Grievance::Panic | Grievance::Breach) {
        trace::end(EndReason::Halted);
    }
    Ok(())
}
