//! Groups of options that several commands share, each to be `#[command(flatten)]`ed.

mod boot;
mod compiler;
mod conditions;
mod connect;
mod judge;
mod save;
mod schedule;
mod scores;
mod target;

pub(super) use boot::{BootArgs, debugger_hint};
pub(super) use compiler::{CompilerArgs, compile_and_warn};
pub(super) use conditions::{ConditionArgs, check_conditions};
pub(super) use connect::ConnectArgs;
pub(super) use judge::JudgeArgs;
pub(super) use save::SaveArgs;
pub(super) use schedule::ScheduleArgs;
pub(super) use scores::{PoolArgs, ReportArgs, grade_in_view};
pub(super) use target::TargetArgs;
