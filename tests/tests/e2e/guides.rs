//! The two guides. Each command in them is run, and must print what the guide says it does.

use std::{env, fs};

use turnstile_tests::{Sandbox, finish, host_cli, repo};

/// The fenced blocks of a page, each with its language.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect()
}

/// A line with single spaces, so that the widths of columns do not matter.
fn words(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Follows a guide, and returns all that its commands printed.
fn follow(name: &str) -> String {
    let (sandbox, page) = (Sandbox::new(), fs::read_to_string(repo(name)).unwrap());
    fs::create_dir(sandbox.path("bin")).unwrap();
    std::os::unix::fs::symlink(host_cli(), sandbox.path("bin/host-cli")).unwrap();
    let path = format!("{}:{}", sandbox.path("bin").display(), env::var("PATH").unwrap());

    let (blocks, mut all) = (blocks(&page), String::new());
    for (place, &(_, commands)) in blocks.iter().enumerate().filter(|(_, it)| it.0 == "sh") {
        let shown = blocks.get(place + 1).filter(|it| it.0 == "text").map_or("", |it| it.1);
        let fails = shown.contains("verdict: ") && !shown.contains("verdict: pass");
        let run = finish(sandbox.program("sh").args(["-ec", commands]).env("PATH", &path));
        let run = run.exits(fails.into());
        let printed: Vec<_> = run.stdout.lines().chain(run.stderr.lines()).map(words).collect();
        for line in shown.lines().filter(|line| line.trim() != "...") {
            assert!(printed.contains(&words(line)), "{name} shows {line:?}, but: {run}");
        }
        all += &printed.join("\n");
    }
    all
}

#[test]
fn the_students_guide_finds_fixes_and_proves_a_lock_and_the_readme_shows_its_failure() {
    let printed = follow("docs/student-guide.md");
    assert!(printed.contains("proved: no schedule fails"), "{printed}");
    let readme = fs::read_to_string(repo("README.md")).unwrap();
    let (_, failure) = blocks(&readme).into_iter().find(|block| block.0 == "text").unwrap();
    for line in failure.lines().filter(|line| line.trim() != "...") {
        assert!(printed.contains(&words(line)), "the README shows {line:?}");
    }
}

#[test]
fn the_graders_guide_ends_in_a_gradebook() {
    assert!(follow("docs/grader-guide.md").contains("second,"));
}
