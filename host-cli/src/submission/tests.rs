use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A download of these files, and the folder that it lies in.
fn download(files: &[(impl AsRef<str>, impl AsRef<str>)]) -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let mut tar = tar::Builder::new(Vec::new());
    for (name, text) in files {
        let (mut header, bytes) = (tar::Header::new_gnu(), text.as_ref().as_bytes());
        header.set_size(bytes.len() as u64);
        let _ = tar.append_data(&mut header, name.as_ref(), bytes);
    }
    let path = folder.path().join("all.tar");
    std::fs::write(&path, tar.into_inner().unwrap()).unwrap();
    (folder, path)
}

/// The texts of the sources that are built for this name, or the error, and then the review.
fn outcome(name: &str, files: &[(&str, &str)]) -> String {
    let (_folder, path) = download(files);
    let wanted = Wanted { drivers: vec!["driver.c".into()], ..Wanted::files(&[name]) };
    let submission = Submission::open(&path, &wanted).unwrap();
    let texts = submission.build(&[name]).map(|build| {
        build.sources.iter().map(|it| std::fs::read_to_string(it).unwrap()).collect::<String>()
    });
    format!("{} / {}", texts.unwrap_or("missing".into()), submission.review.join("; "))
}

#[test]
fn every_guess_is_told_and_copies_are_no_guess() {
    let source = "#include \"a.h\"\n";
    for (name, files, expected) in [
        ("a.c", &[("x/a.c", "A\n"), ("y/A.C", "A\r\n")][..], "A\n / "),
        ("u/a.c", &[("u/a.c", "A"), ("k/a.c", "B")], "A / "),
        (
            "a.c",
            &[("starter/a.c", "A"), ("z/a.c", "B")],
            "B / z/a.c was taken as a.c, but it could also be starter/a.c",
        ),
        (
            "a.c",
            &[("a.c", "A"), ("a.c", "B")],
            "B / (copy 2)/a.c was taken as a.c, but it could also be a.c",
        ),
        (
            "a.c",
            &[("a-2.c", "A"), ("a-10.c", "B")],
            "B / a-10.c was taken as a.c, but it could also be a-2.c",
        ),
        (
            "a.c",
            &[("p-1/a.c", "A"), ("p-2/a.c", "B")],
            "missing / more than one file could be a.c: p-1/a.c and p-2/a.c",
        ),
        (
            "a.c",
            &[("x/a.c", source), ("x/a.h", "A"), ("y/a.c", source), ("y/a.h", "B")],
            "missing / more than one file could be a.c: x/a.c and y/a.c",
        ),
        ("a.c", &[("b.c", "A"), ("driver.c", "")], "missing / there is no a.c, but there is b.c"),
        ("a.c", &[("driver.c", "")], "missing / "),
        (".", &[("s/p-1.c", "A"), ("s/p-2.cpp", "B"), ("driver.c", "C")], "AB / "),
        (
            ".",
            &[("a.c", "A"), ("a-1.c", "B")],
            "B / a-1.c was taken as a.c, but it could also be a.c",
        ),
    ] {
        assert_eq!(outcome(name, files), expected);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_names_can_break_a_class_or_pass_for_a_fault_of_the_host(
        files in prop::collection::vec((
            "((a_1_2_|b_1_assignsubmission_file_?|L_c_attempt_2026-01-01-01-01-0[12]_?|submission_1)?\
             (İ|报{90}|a|a.c|a.c|a.h|-1| \\(1\\)|\\.txt|\\.zip|\\.|\\.\\.|\\\\| ){1,3}/?){1,3}",
            "(x|#include \"(a.h|a.c|\\.\\.|/|)\"\n)?",
        ), 1..8),
    ) {
        let (_folder, path) = download(&files);
        let wanted = Wanted::files(&["a.c", ALL_SOURCES]);
        let built = Class::open(&path, &wanted).and_then(|class| {
            class.handins.iter().try_for_each(|it| Submission::of(it, &wanted)?.build(&["a.c"]).map(drop))
        });
        prop_assert!(!matches!(built, Err(Error::Environment(_))), "{built:?}");
    }
}
