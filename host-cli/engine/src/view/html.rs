//! The timeline page: one file with its style, its script and the run as JSON.
//!
//! A program's names and output reach the page only inside that JSON, and the script shows them
//! only as text. Should that ever fail, the page's policy lets no other script run and nothing load.

use std::io::{self, Write};

use data_encoding::BASE64;
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::story;
use super::timeline::{Timeline, judged};
use crate::check::Report;
use crate::text::printable_line;
use crate::trace::Trace;

const STYLE: &str = concat!(
    include_str!("page/colours.css"),
    include_str!("page/page.css"),
    include_str!("page/timeline.css")
);
const BODY: &str = include_str!("page/body.html");
/// Each comes after those that it imports.
const MODULES: [&str; 9] = [
    include_str!("page/text.js"),
    include_str!("page/run.js"),
    include_str!("page/axis.js"),
    include_str!("page/bars.js"),
    include_str!("page/chart.js"),
    include_str!("page/moment.js"),
    include_str!("page/graph.js"),
    include_str!("page/summary.js"),
    include_str!("page/main.js"),
];

#[derive(Serialize)]
struct Data {
    summary: Value,
    timeline: Timeline,
}

/// Writes a web page that shows the run, and needs no other file and no network.
///
/// `report` is what [`judge`](crate::check::judge) made of `trace`.
pub fn write_html(trace: &Trace, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    // In one script, the modules see each other's names without importing them.
    let lines = MODULES.iter().flat_map(|module| module.split_inclusive('\n'));
    let script: String = lines.filter(|line| !line.starts_with("import ")).collect();
    let hash = |text: &str| BASE64.encode(&Sha256::digest(text.replace("\r\n", "\n")));
    write!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; \
         script-src 'sha256-{}'; style-src 'sha256-{}'; base-uri 'none'; form-action 'none'; \
         require-trusted-types-for 'script'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>Turnstile</title>\n<style>{STYLE}</style>\n{BODY}\
         <script type=\"application/json\" id=\"data\">",
        hash(&script),
        hash(STYLE),
    )?;
    let timeline = Timeline::new(trace, report);
    let data = Data { summary: summary(trace, report, &timeline), timeline };
    data.serialize(&mut Serializer::with_formatter(&mut *out, InsideScript))?;
    writeln!(out, "</script>\n<script type=\"module\">{script}</script>\n</html>")
}

fn summary(trace: &Trace, report: &Report, timeline: &Timeline) -> Value {
    let builtin = protocol::workloads::find(&report.workload).filter(|_| trace.meta.builtin);
    let locks = report.locks.iter().map(|lock| (&lock.name, lock.kind, lock.usage));
    let spinlocks = report.spinlocks.iter().map(|lock| (&lock.name, "spinlock", lock.usage));
    let mut findings = report.findings.clone();
    for code in findings.iter_mut().flat_map(|finding| &mut finding.code) {
        *code = code.replace('\t', " ");
    }
    let mut summary = json!({
        "workload": report.workload,
        "params": Vec::from_iter(report.params.iter().map(|(key, value)| format!("{key}={value}"))),
        "lesson": builtin.map(|workload| workload.teaches),
        "cpus": report.cpus,
        // JavaScript would round a large number.
        "seed": report.seed.map(|seed| seed.to_string()),
        "replay": report.replay,
        "verdict": report.verdict,
        "findings": findings,
        "story": story::tell(judged(trace, report), timeline, report),
        "deadlock": report.deadlock,
        "checks": report.checks,
        "syscalls": report.syscalls,
        "locks": Vec::from_iter(locks),
        "spinlocks": Vec::from_iter(spinlocks),
    });
    spell_out_controls(&mut summary);
    summary
}

fn spell_out_controls(value: &mut Value) {
    match value {
        Value::String(text) => *text = printable_line(text).into_owned(),
        Value::Array(items) => items.iter_mut().for_each(spell_out_controls),
        Value::Object(fields) => fields.values_mut().for_each(spell_out_controls),
        _ => {}
    }
}

/// JSON with no `<` in it, so that neither `</script>` nor `<!--` reaches the HTML parser.
struct InsideScript;

impl Formatter for InsideScript {
    fn write_string_fragment<W>(&mut self, out: &mut W, fragment: &str) -> io::Result<()>
    where
        W: ?Sized + Write,
    {
        out.write_all(fragment.replace('<', "\\u003c").as_bytes())
    }
}
