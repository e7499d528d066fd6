//! Which of a tree's syscalls look like a lock, for the command that `list` suggests.

use super::calls::Call;
use super::contents::Tree;

/// What the call that takes a lock ends with or holds, and what stands there in the one that frees it.
const PAIRS: [(&str, &str); 10] = [
    ("acquire", "release"),
    ("aquire", "release"),
    ("down", "up"),
    ("wait", "post"),
    ("wait", "signal"),
    ("lock", "unlock"),
    ("_p", "_v"),
    ("Acquire", "Release"),
    ("Wait", "Signal"),
    ("Lock", "Unlock"),
];
const SETS_UP: [&str; 4] = ["init", "open", "create", "get"];

/// A contract that may suit a tree.
pub(crate) struct Guess<'a> {
    /// The syscall that takes the lock.
    pub name: &'a str,
    pub contract: &'static str,
    /// Each `KEY=CODE`.
    pub keys: Vec<String>,
}

impl Tree {
    fn likely_barrier(&self) -> Option<Guess<'_>> {
        let calls =
            self.added_syscalls().filter(|call| call.name.to_lowercase().contains("barrier"));
        let (init, wait): (Vec<_>, Vec<_>) =
            calls.partition(|it| it.name.to_lowercase().contains("init"));
        let (init, wait) = (init.first()?, wait.first()?);
        let code = |call: &Call, first: &'static str| {
            let arguments = [first].into_iter().chain(std::iter::repeat("0"));
            let arguments: Vec<_> = arguments.take(call.parameter_count()).collect();
            format!("{}({})", call.name, arguments.join(", "))
        };
        let keys =
            vec![format!("init={}", code(init, "workers")), format!("wait={}", code(wait, "0"))];
        Some(Guess { name: &wait.name, contract: "barrier", keys })
    }

    pub(crate) fn likely_lock(&self) -> Option<Guess<'_>> {
        let named = |name: String| self.added_syscalls().find(|call| call.name == name);
        if let Some(guess) = self.likely_barrier() {
            return Some(guess);
        }
        let (acquire, release, word) = PAIRS.iter().find_map(|&(takes, frees)| {
            let mut takers = self.added_syscalls().filter(|call| call.name.contains(takes));
            takers.find_map(|call| Some((call, named(call.name.replace(takes, frees))?, takes)))
        })?;
        let stem = acquire.name.replace(word, "").trim_matches('_').to_lowercase();
        let sets_up = |word: &&str| {
            let is_so = |name: String| name.contains(word) && name.contains(&stem);
            self.added_syscalls().find(|call| is_so(call.name.to_lowercase()))
        };
        let is_semaphore = stem.contains("sem");
        let code = |call: &Call, last: &str| {
            let mut arguments = vec!["0"; call.parameter_count()];
            arguments.last_mut().into_iter().for_each(|it| *it = last);
            format!("{}({})", call.name, arguments.join(", "))
        };
        let init = SETS_UP.iter().find_map(sets_up);
        let init = init.map(|call| code(call, if is_semaphore { "permits" } else { "0" }));
        let steps = [
            ("init", init),
            ("acquire", Some(code(acquire, "0"))),
            ("release", Some(code(release, "0"))),
        ];
        Some(Guess {
            name: &acquire.name,
            contract: if is_semaphore { "semaphore" } else { "mutex" },
            keys: steps
                .into_iter()
                .filter_map(|(key, code)| Some(format!("{key}={}", code?)))
                .collect(),
        })
    }
}
