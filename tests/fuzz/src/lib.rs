//! One function for each parser that reads untrusted bytes. Each panics if the parser does, or if
//! what it accepts breaks a promise, and returns whether it accepted anything.
//!
//! A format with a checksum gets a right one added, or no mutation would reach what lies behind it.

extern crate alloc;

#[path = "../../../kernel/src/memory/executable.rs"]
#[allow(dead_code, reason = "only the kernel acts on the flags")]
mod executable;

use std::io::Write;

use host_cli::archive::Need;
use host_cli::check::{Rules, judge};
use host_cli::explore::Token;
use host_cli::run::Job;
use host_cli::trace::Trace;
use protocol::abi::{PAGE_BYTES, PROGRAM, SHARED};
use protocol::frame::{self, Decoder, FrameError};
use protocol::message::{Envelope, Reply, Request};
use tempfile::NamedTempFile;

/// Parses some bytes, and returns whether they were accepted.
pub type Target = fn(&[u8]) -> bool;

/// Every target, by the name of its folder in `tests/fuzz/cases`.
pub const TARGETS: [(&str, Target); 6] = [
    ("frames", frames),
    ("requests", requests),
    ("program", program),
    ("trace", trace),
    ("token", token),
    ("archive", archive),
];

type Received = Result<Envelope<Request>, FrameError>;

fn read_frames<'a>(pieces: impl IntoIterator<Item = &'a [u8]>) -> Vec<Received> {
    let (mut decoder, mut frames) = (Decoder::default(), Vec::new());
    for mut piece in pieces {
        frames.extend(std::iter::from_fn(|| decoder.next(&mut piece)));
    }
    frames
}

/// However a stream is cut into pieces, it holds the same frames, and it spoils no later one.
fn frames(bytes: &[u8]) -> bool {
    let whole = read_frames([bytes]);
    assert_eq!(read_frames(bytes.chunks(1 + bytes.len() % 7)), whole);
    let good = Envelope { session: 1, id: 2, body: Request::Locks };
    let after = read_frames([bytes, &[0], &frame::encode(&good).unwrap()]);
    assert_eq!(after.last(), Some(&Ok(good)));
    whole.iter().any(Result::is_ok)
}

/// Whatever reads as a request survives a trip through a frame.
fn requests(bytes: &[u8]) -> bool {
    let _ = postcard::from_bytes::<Envelope<Reply>>(bytes);
    let Ok(request) = postcard::from_bytes::<Envelope<Request>>(bytes) else { return false };
    match frame::encode(&request) {
        Ok(frame) => assert_eq!(read_frames([&frame[..]]), [Ok(request)]),
        Err(error) => assert_eq!(error, FrameError::TooLong),
    }
    true
}

fn file(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// The kernel's loader accepts only what it can map, and everything that the host sends it.
fn program(bytes: &[u8]) -> bool {
    if let Ok(program) = host_cli::compile::load(file(bytes).path()) {
        executable::parse(&program.elf).unwrap();
    }
    let Ok(executable) = executable::parse(bytes) else { return false };
    let mut free = PROGRAM.start;
    for executable::Segment { pages, address, bytes, write: _write, .. } in &executable.segments {
        assert!(pages.start % PAGE_BYTES == 0 && pages.end % PAGE_BYTES == 0);
        assert!(free <= pages.start && pages.start <= *address);
        assert!(address + bytes.len() <= pages.end && pages.end <= SHARED.end);
        free = pages.end;
    }
    let entry = executable.entry as usize;
    assert!(executable.segments.iter().any(|code| code.execute && code.pages.contains(&entry)));
    true
}

/// Reads a description and events, apart at the first newline. What loads can be judged, and is
/// the same after it has been saved.
fn trace(bytes: &[u8]) -> bool {
    let _ = Trace::load(file(bytes).path());
    let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
    let parts = [parts.next(), parts.next()].map(Option::unwrap_or_default);
    let lengths = parts.map(|part| (part.len() as u64).to_le_bytes());
    let mut sealed =
        [b"Turnstile trace\n\x01\0\0\0", lengths.as_flattened(), parts[0], parts[1]].concat();
    sealed.extend(crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&sealed).to_le_bytes());

    let file = file(&sealed);
    let Ok(trace) = Trace::load(file.path()) else { return false };
    let report = judge(&trace, &Rules::default());
    serde_json::to_vec(&report).unwrap();
    assert!(!report.to_string().contains('\x1b'), "a terminal escape in the report");
    trace.save(file.path()).unwrap();
    assert_eq!(Trace::load(file.path()).unwrap().events, trace.events);
    true
}

/// A token that parses prints as itself, and can be tried on a job.
fn token(bytes: &[u8]) -> bool {
    let _ = String::from_utf8_lossy(bytes).parse::<Token>();
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC).checksum(bytes).to_le_bytes();
    let text = format!("t1-{}", data_encoding::BASE32_DNSSEC.encode(&[bytes, &checksum].concat()));
    let Ok(token) = text.parse::<Token>() else { return false };
    assert_eq!(token.to_string().parse::<Token>().unwrap(), token);
    let _ = token.apply(&mut Job::workload("philosophers", &[("strategy", "naive")]).unwrap());
    true
}

/// Whatever is wrong with an archive is its own fault, and nothing that it leaves leads outside.
fn archive(bytes: &[u8]) -> bool {
    let mut packed = tempfile::Builder::new().suffix(".zip").tempfile().unwrap();
    packed.write_all(bytes).unwrap();
    let need = |name: &std::path::Path| match name.extension() {
        Some(extension) if extension == "bin" => Need::No,
        _ => Need::Surely,
    };
    let opened = host_cli::archive::open(packed.path(), &need).unwrap();
    for file in &opened.files {
        let real = opened.root().join(file).canonicalize();
        assert!(real.is_err() || real.unwrap().starts_with(opened.root()));
    }
    !opened.files.is_empty()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::TARGETS;

    /// `tests/fuzz/cases` holds the inputs that fuzzing starts from, and each that once found a fault.
    #[test]
    fn the_kept_cases_pass_and_still_reach_their_parsers() {
        for (name, target) in TARGETS {
            for entry in
                fs::read_dir(format!("{}/cases/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
            {
                let path = entry.unwrap().path();
                let accepted = target(&fs::read(&path).unwrap());
                let is_seed = path.file_name().unwrap().to_str().unwrap().starts_with("seed");
                assert!(accepted || !is_seed, "{} is no longer accepted", path.display());
            }
            assert!(!target(b"\xff\xff"), "{name} accepts nonsense");
        }
    }
}
