//! How course sites name the files of a download.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

/// What the folder of each attempt is called, before its time, if a student made several.
pub(super) const ATTEMPT: &str = "attempt ";
/// Where Gradescope says who made each submission.
pub(super) const METADATA: &str = "submission_metadata.yml";

/// What the name of one file or folder in a download says.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Label {
    /// The same for all of one submission's files, and for no other's.
    pub key: String,
    pub name: String,
    pub id: Option<String>,
    pub late: Option<bool>,
    /// Blackboard's time of the attempt.
    pub attempt: Option<String>,
    /// Canvas's number for the file.
    pub upload: Option<String>,
    /// What the student called it. Empty for a folder, and nothing for the site's own receipt.
    pub file: Option<String>,
}

pub(super) fn label(name: &str, is_folder: bool) -> Option<Label> {
    let site = |read: fn(&str) -> Option<Label>| read(name);
    match is_folder {
        true => site(moodle).or_else(|| site(gradescope)),
        false => site(moodle).or_else(|| site(blackboard)).or_else(|| site(canvas)),
    }
}

/// `Ada Lovelace_101_assignsubmission_file_`, as a folder or before each file's name. Newer versions
/// leave the folder's last `_` out, and a team may have no number.
fn moodle(name: &str) -> Option<Label> {
    let (key, rest) = name.split_once("_assignsubmission_")?;
    let (_plugin, file) = rest.split_once('_').unwrap_or((rest, ""));
    let (name, id) = match key.rsplit_once('_') {
        Some((name, id)) if id.parse::<u64>().is_ok() => (name, Some(id.to_owned())),
        _ => (key, None),
    };
    let (key, name, file) = (key.to_owned(), name.to_owned(), Some(file.to_owned()));
    Some(Label { key, name, id, file, ..Label::default() })
}

/// `Lab 4_ada_attempt_2026-03-01-10-00-00_lab.c`, and a receipt with `.txt` after the time. A
/// username may hold a `_` itself, so the assignment is taken off later.
fn blackboard(name: &str) -> Option<Label> {
    static NAME: LazyLock<Regex> = LazyLock::new(|| {
        // The word before the time is in the course's language.
        Regex::new(r"(?s)^(.+?_.+?)_[^_0-9]+_([0-9]{4}(?:-[0-9]{2}){5})(?:\.txt|_(.+))$").unwrap()
    });
    let parts = NAME.captures(name)?;
    Some(Label {
        key: parts[1].to_owned(),
        attempt: Some(parts[2].to_owned()),
        file: parts.get(3).map(|file| file.as_str().to_owned()),
        ..Label::default()
    })
}

/// Blackboard's keys all start with the assignment, which ends at the last `_` that they share.
pub(super) fn name_blackboards<'a>(labels: impl Iterator<Item = &'a mut Label>) {
    let mut labels: Vec<_> = labels.filter(|label| label.attempt.is_some()).collect();
    let Some(first) = labels.first().map(|label| label.key.clone()) else { return };
    let is_shared = |&end: &usize| labels.iter().all(|it| it.key.starts_with(&first[..end]));
    let start = first.rmatch_indices('_').map(|(at, _)| at + 1).find(is_shared).unwrap_or(0);
    for label in &mut labels {
        label.name = label.key[start..].to_owned();
        label.id = Some(label.name.clone());
    }
}

/// `lovelaceada_LATE_101_9001_lab.c`, with the numbers of the student and of the file. Anonymous
/// grading gives `anon_x7Kp2` for the student, and a text entry ends in `text.html`.
fn canvas(name: &str) -> Option<Label> {
    static NAME: LazyLock<Regex> = LazyLock::new(|| {
        let student = r"(?:(LATE_)?(anon_[0-9A-Za-z]{5})|([^.]*?)_(LATE_|late_)?([0-9]+))";
        Regex::new(&format!(r"(?s)^{student}_(?:([0-9]+)_(.+)|(?:text|link)\.html)$")).unwrap()
    });
    let parts = NAME.captures(name)?;
    let part = |index| parts.get(index).map(|part| part.as_str().to_owned());
    let (name, id) = (part(2).or(part(3))?, part(5));
    Some(Label {
        key: id.as_ref().map_or(name.clone(), |id| format!("{name}_{id}")),
        name: Some(name).filter(|name| !name.is_empty()).or(id.clone())?,
        id,
        late: Some(part(1).or(part(4)).is_some()),
        upload: part(6),
        file: part(7),
        attempt: None,
    })
}

/// `submission_123456`. The name is in [`METADATA`].
fn gradescope(name: &str) -> Option<Label> {
    name.strip_prefix("submission_")?.parse::<u64>().ok()?;
    let (key, name, file) = (name.to_owned(), name.to_owned(), Some(String::new()));
    Some(Label { key, name, file, ..Label::default() })
}

/// The names and the student ids of those who made each submission. The file is YAML as Ruby writes
/// it, so a few lines at known depths say all that is needed.
pub(super) fn submitters(metadata: &str) -> BTreeMap<String, [Vec<String>; 2]> {
    let mut all = BTreeMap::<String, [Vec<String>; 2]>::new();
    let (mut submission, mut depth, mut is_inside) = (String::new(), None, false);
    for line in metadata.lines() {
        let item = line.trim_start_matches([' ', '-']);
        let (key, value) = item.split_once(": ").unwrap_or((item.trim_end_matches(':'), ""));
        let (key, indent) = (key.trim_matches([':', '\'', '"']), line.len() - item.len());
        match indent {
            _ if item.is_empty() => {}
            0 => (submission, depth, is_inside) = (key.to_owned(), None, false),
            _ if indent <= *depth.get_or_insert(indent) => is_inside = key == "submitters",
            _ => {
                let field = ["name", "sid"].iter().position(|it| is_inside && *it == key);
                if let Some((field, value)) = field.zip(scalar(value.trim())) {
                    all.entry(submission.clone()).or_default()[field].push(value);
                }
            }
        }
    }
    all
}

fn scalar(value: &str) -> Option<String> {
    let between = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    let text = match (between('\''), between('"')) {
        (Some(text), _) => text.replace("''", "'"),
        (_, Some(text)) => {
            serde_json::from_str(&value.replace("\\x", "\\u00")).unwrap_or(text.to_owned())
        }
        _ if ["null", "~"].contains(&value) || value.starts_with('!') => return None,
        _ => value.to_owned(),
    };
    Some(text).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sites_names_are_read() {
        let time = "2026-03-01-10-00-00";
        for (file, expected) in [
            ("lada_101_9001_lab.c", "lada|101|on time|lab.c"),
            ("van_ada_LATE_101_9001_lab_4_2_x-1.c", "van_ada|101|late|lab_4_2_x-1.c"),
            ("علی_7_8_a.zip", "علی|7|on time|a.zip"),
            ("group3_101_text.html", "group3|101|on time|"),
            ("LATE_anon_x7Kp2_9001_lab.c", "anon_x7Kp2||late|lab.c"),
            ("Ada King_101_assignsubmission_file_my_lab.c", "Ada King|101||my_lab.c"),
            ("Default group_assignsubmission_file_lab.c", "Default group|||lab.c"),
            (&format!("Lab_4_12_ada_attempt_{time}_a_1_2_b.c"), "ada|ada||a_1_2_b.c"),
            (&format!("Lab 4_s123_poging_{time}.txt"), "s123|s123||"),
        ] {
            let mut label = label(file, false).unwrap();
            name_blackboards([&mut label].into_iter());
            let late = label.late.map_or("", |late| if late { "late" } else { "on time" });
            let [id, file] = [label.id, label.file].map(Option::unwrap_or_default);
            assert_eq!(format!("{}|{id}|{late}|{file}", label.name), expected);
        }
        assert_eq!([label("ada_lab_4.zip", false), label("a_1_2_b", true)], [None, None]);
    }

    #[test]
    fn only_a_submissions_own_submitters_count() {
        let metadata = "---\nsubmission_1:\n  :submitters:\n  - :name: \"Ren\\xE9e O'Hara\"\n    \
            :sid: '007'\n  - :email: a@example.com\n    :name: 'D''Arcy'\n    :sid: \n  :results:\n    \
            tests:\n    - name: a test\n  :history:\n  - :submitters:\n    - :name: Former\n";
        let [names, ids] = &submitters(metadata)["submission_1"];
        assert_eq!([names.join("|"), ids.join("|")], ["Renée O'Hara|D'Arcy", "007"]);
    }
}
