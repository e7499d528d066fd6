use std::fs;
use std::io::Write;

use ::tar::{Builder, EntryType, Header};

use super::*;

fn need(path: &Path) -> Need {
    if path.extension().is_some_and(|it| it == "c") { Need::Surely } else { Need::Maybe }
}

fn opened(name: &str, bytes: &[u8]) -> Opened {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), bytes).unwrap();
    open(&folder.path().join(name), &need).unwrap()
}

/// Each entry is a kind, a name, and its content or target.
fn tarred(entries: &[(EntryType, &str, &str)]) -> Vec<u8> {
    let mut tar = Builder::new(Vec::new());
    for &(kind, name, text) in entries {
        let (mut header, is_file) = (Header::new_gnu(), kind == EntryType::Regular);
        header.set_entry_type(kind);
        header.set_size(if is_file { text.len() as u64 } else { 0 });
        if !is_file {
            header.set_link_name(text).unwrap();
        }
        let content = if is_file { text.as_bytes() } else { b"" };
        // The builder refuses the names that escape.
        if tar.append_data(&mut header.clone(), name, content).is_err() {
            header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
            header.set_cksum();
            tar.append(&header, content).unwrap();
        }
    }
    tar.into_inner().unwrap()
}

fn texts(opened: &Opened) -> Vec<String> {
    let text = |file| fs::read_to_string(opened.root().join(file)).unwrap_or("a folder".into());
    opened.files.iter().map(|file| format!("{}: {}", file.display(), text(file))).collect()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(bytes).unwrap();
    gzip.finish().unwrap()
}

#[test]
fn every_packers_archive_gives_the_same_file() {
    let cases = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fuzz/cases/archive");
    let mut seeds = 0;
    for path in fs::read_dir(cases).unwrap().map(|entry| entry.unwrap().path()) {
        let (name, opened) =
            (path.file_name().unwrap().to_str().unwrap(), open(&path, &need).unwrap());
        if name.starts_with("password") {
            assert!(opened.troubles[0].to_string().contains("a password"), "{name}: {opened:?}");
        } else if name.starts_with("seed") {
            let is_whole = |it: &String| it.contains("lab/main.c: #include") && it.ends_with("}\n");
            assert!(texts(&opened).iter().any(is_whole), "{name}: {opened:?}");
            assert_eq!(opened.troubles, [], "{name}");
            seeds += 1;
        }
    }
    assert_eq!(seeds, 16);
    assert_eq!(texts(&opened("a.c.gz", &gzipped(b"alone"))), ["a.c: alone"]);
}

#[test]
fn no_name_and_no_link_leads_outside_or_hides_another_file() {
    use EntryType::{Link, Regular, Symlink};
    let outside = tempfile::tempdir().unwrap();
    let (there, long) = (outside.path().to_str().unwrap(), "报".repeat(200) + "/long.c");
    let opened = opened(
        "a.tar",
        &tarred(&[
            (Symlink, "out", there),
            (Regular, "out/through.c", "kept in"),
            (Symlink, "up", ".."),
            (Symlink, "up/twice.c", "../src"),
            (Symlink, "stray.c", there),
            (Regular, "../escaped.c", ""),
            (Regular, "src", "a file"),
            (Regular, "src/a.c", "first"),
            (Regular, "src/a.c", "second"),
            (Link, "same.c", "out/through.c"),
            (Regular, &long, "long"),
        ]),
    );
    let expected = [
        "out/through.c: kept in",
        "same.c: kept in",
        "src: a file",
        "src (2)/(copy 2)/a.c: second",
        "src (2)/a.c: first",
        "up/twice.c: a file",
    ];
    let texts = texts(&opened);
    assert_eq!(texts[..6], expected);
    assert!(texts[6].ends_with("报/long.c: long"), "{texts:?}");
    let lost: Vec<_> = opened.troubles.iter().map(|it| it.name.to_str().unwrap()).collect();
    assert_eq!(lost, ["escaped.c", "stray.c"]);
    assert_eq!(fs::read_dir(there).unwrap().count(), 0);
    let root = opened.root().to_owned();
    drop(opened);
    assert!(!root.exists());
}

#[test]
fn a_cut_or_changed_file_is_never_taken_for_a_whole_one() {
    let tar = tarred(&[(EntryType::Regular, "a.c", "int right;")]);
    let mut changed = gzipped(&tar);
    let at = changed.windows(5).position(|it| it == b"right").unwrap();
    changed[at] = b'f';
    let cut = opened("a.tar", &tar[..516]);
    assert!(cut.files.is_empty() && cut.troubles[0].to_string().contains("damaged"), "{cut:?}");
    assert!(opened("a.tgz", &changed).troubles[0].to_string().contains("damaged"));
}

#[test]
fn what_is_past_a_limit_is_refused_unread() {
    let claiming = |kind, name, size| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_path(name).unwrap();
        header.set_size(size);
        header.set_cksum();
        [header.as_bytes(), &[b'x'; 2 << 20][..]].concat()
    };
    let mut nested = tarred(&[(EntryType::Regular, "a.c", "")]);
    for _ in 0..4 {
        nested = gzipped(&nested);
    }
    for (name, bytes, kind, words) in [
        ("a.tar", claiming(EntryType::Regular, "a.c", 65 << 20), Lost::File, "64 MiB"),
        ("a.tar", claiming(EntryType::Regular, "a.mp4", 1 << 40), Lost::Rest, "1 GiB"),
        ("a.tar", claiming(EntryType::GNULongName, "x", 1 << 40), Lost::Archive, "too long"),
        ("a.gz.gz.gz.gz.gz", gzipped(&nested), Lost::Archive, "4 inside each other"),
        ("a.rar", b"Rar!\x1a\x07\x01\0".to_vec(), Lost::Archive, "RAR"),
    ] {
        let trouble = &opened(name, &bytes).troubles[0];
        assert!(trouble.kind == kind && trouble.why.contains(words), "{trouble:?}");
    }
}
