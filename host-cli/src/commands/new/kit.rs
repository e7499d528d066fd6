//! The labs, and how the files of each are put together from those in `examples`.
//!
//! A lab's folder in `examples/labs` holds only what is its own. The starter of a kernel lab is an
//! example tree with the files and [edits](super::edits) of `starter` laid over it, and the solution
//! is that with those of `solution`.

use std::collections::BTreeMap;

use super::edits;

const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

/// Texts by their paths.
pub(super) type Files = BTreeMap<String, String>;

#[derive(Clone, Copy)]
pub(super) struct Lab {
    pub name: &'static str,
    pub teaches: &'static str,
    setting: Setting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Setting {
    /// The student changes the kernel of an example tree.
    Kernel,
    /// The student writes a file of a program.
    Program,
    /// The same, and all but the handout is the grading example, `examples/lab`.
    GradingExample,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(super) enum Dialect {
    #[default]
    X86,
    Riscv,
}

pub(super) const LABS: [Lab; 5] = [
    Lab {
        name: "priority-lock",
        teaches: "A kernel lock that serves the largest pid first: sleep, wakeup and hand-off",
        setting: Setting::Kernel,
    },
    Lab {
        name: "syscall-counts",
        teaches: "Counters in the kernel: what is one CPU's own, and what needs a lock",
        setting: Setting::Kernel,
    },
    Lab {
        name: "readers-writers",
        teaches: "Semaphores in the kernel, and a reader-writer lock made of them",
        setting: Setting::Kernel,
    },
    Lab {
        name: "philosophers",
        teaches: "Deadlock and lock order, in an xv6 user program",
        setting: Setting::GradingExample,
    },
    Lab {
        name: "bounded-buffer",
        teaches: "Mutexes and condition variables, with pthreads",
        setting: Setting::Program,
    },
];

impl Lab {
    /// Every file of the kit.
    pub fn files(self, dialect: Dialect) -> Files {
        let own = format!("labs/{}", self.name);
        let mut files = Files::from_iter(directly_in(&own));
        let (starter, solution) = (format!("{own}/starter"), format!("{own}/solution"));
        let (starter, solution) = match self.setting {
            Setting::Kernel => {
                files.extend(directly_in("labs"));
                let tree = under(&format!("xv6/{}", dialect.name())).collect();
                let starter = lay_over(tree, &starter, dialect);
                (starter.clone(), lay_over(starter, &solution, dialect))
            }
            Setting::Program => (under(&starter).collect(), under(&solution).collect()),
            Setting::GradingExample => {
                files.extend(directly_in("lab"));
                (under("lab/starter").collect(), under("lab/submissions/right").collect())
            }
        };
        for (folder, inside) in [("starter", starter), ("solution", solution)] {
            files.extend(inside.into_iter().map(|(name, text)| (format!("{folder}/{name}"), text)));
        }
        files
    }
}

impl Dialect {
    fn name(self) -> &'static str {
        match self {
            Dialect::X86 => "x86",
            Dialect::Riscv => "riscv",
        }
    }

    fn kernel_folder(self) -> &'static str {
        match self {
            Dialect::X86 => "",
            Dialect::Riscv => "kernel/",
        }
    }
}

fn under(folder: &str) -> impl Iterator<Item = (String, String)> {
    EXAMPLES.iter().filter_map(move |&(path, text)| {
        Some((path.strip_prefix(folder)?.strip_prefix('/')?.to_owned(), text.to_owned()))
    })
}

fn directly_in(folder: &str) -> impl Iterator<Item = (String, String)> {
    under(folder).filter(|(name, _)| !name.contains('/'))
}

fn lay_over(mut tree: Files, overlay: &str, dialect: Dialect) -> Files {
    for (name, text) in under(overlay) {
        match name.strip_suffix(".edits") {
            Some(meant_for) if meant_for == dialect.name() => edits::apply(&text, &mut tree),
            Some(_) => {}
            None => drop(tree.insert(format!("{}{name}", dialect.kernel_folder()), text)),
        }
    }
    tree
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kit_is_whole_in_both_dialects() {
        for (lab, dialect) in
            LABS.iter().flat_map(|lab| [(lab, Dialect::X86), (lab, Dialect::Riscv)])
        {
            let files = lab.files(dialect);
            assert!(files["handout.md"].lines().count() < 60 && files.contains_key("rubric.toml"));
            let of = |folder| -> Vec<_> {
                files
                    .iter()
                    .filter_map(|(name, text)| Some((name.strip_prefix(folder)?, text)))
                    .collect()
            };
            let (starter, solution) = (of("starter/"), of("solution/"));
            assert!(
                starter.iter().map(|it| it.0).eq(solution.iter().map(|it| it.0)),
                "{}",
                lab.name
            );
            assert_ne!(starter, solution, "{}", lab.name);
        }
    }
}
