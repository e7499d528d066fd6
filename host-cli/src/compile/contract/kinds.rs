//! The contracts, and the keys that each takes.

/// A kind of lock, and what it must do.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Kind {
    pub name: &'static str,
    pub holds: &'static str,
    /// The keys of its own. All kinds also take [`COMMON`].
    pub own_keys: &'static [Key],
    pub(super) driver: &'static str,
}

/// What `-p` can set.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Key {
    pub name: &'static str,
    pub help: &'static str,
    pub takes: Takes,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Takes {
    /// Statements that a worker's script can run. They have to be given.
    Step {
        example: &'static str,
    },
    /// Code that may be left out.
    Code {
        example: &'static str,
    },
    /// One of these, by default the first.
    Word(&'static [&'static str]),
    Number {
        default: u32,
        min: u32,
        max: u32,
    },
}

impl Kind {
    pub fn keys(&self) -> impl Iterator<Item = &'static Key> + Clone + use<> {
        self.own_keys.iter().chain(COMMON)
    }
}

const fn step(name: &'static str, help: &'static str, example: &'static str) -> Key {
    Key { name, help, takes: Takes::Step { example } }
}

const fn code(name: &'static str, help: &'static str, example: &'static str) -> Key {
    Key { name, help, takes: Takes::Code { example } }
}

const fn word(name: &'static str, help: &'static str, words: &'static [&'static str]) -> Key {
    Key { name, help, takes: Takes::Word(words) }
}

const ORDER: Key =
    word("order", "which waiter is served next", &["any", "fifo", "largest-pid", "priority"]);
const BARGING: Key = word(
    "barging",
    "whether a newcomer may pass those who wait in order",
    &["allowed", "forbidden"],
);

pub(crate) const COMMON: &[Key] = &[
    code("declare", "C at file scope", "static struct lock l;"),
    code("init", "C that runs once, before the workers are made", "lock_init(&l)"),
    code("each", "C that runs once in each worker", "set_priority(priority)"),
    Key {
        name: "workers",
        help: "how many processes or threads use the lock",
        takes: Takes::Number { default: 3, min: 2, max: 32 },
    },
    Key {
        name: "rounds",
        help: "how often each of them does",
        takes: Takes::Number { default: 2, min: 1, max: 100_000 },
    },
];

pub(crate) const KINDS: &[Kind] = &[
    Kind {
        name: "mutex",
        holds: "One worker is inside at a time, and all finish.",
        own_keys: &[
            step("acquire", "C that takes the lock", "lock(&l)"),
            step("release", "C that gives it back", "unlock(&l)"),
            ORDER,
            BARGING,
            word("owner", "whether a stranger's release must change nothing", &["any", "checked"]),
            word("reentrant", "whether the holder may acquire again", &["no", "yes"]),
        ],
        driver: include_str!("../../../sdk/contracts/mutex.c"),
    },
    Kind {
        name: "semaphore",
        holds: "With 0, 1 and 2 permits: never more are inside than that, so many can be, and no \
                release is lost.",
        own_keys: &[
            step("acquire", "C that takes a permit", "down(&s)"),
            step("release", "C that adds one", "up(&s)"),
            ORDER,
            BARGING,
        ],
        driver: include_str!("../../../sdk/contracts/semaphore.c"),
    },
    Kind {
        name: "rwlock",
        holds: "A writer is alone, readers can share, and all finish.",
        own_keys: &[
            step("read", "C that takes the lock to read", "read_lock(&l)"),
            step("end_read", "C that ends that", "read_unlock(&l)"),
            step("write", "C that takes the lock to write", "write_lock(&l)"),
            step("end_write", "C that ends that", "write_unlock(&l)"),
            word(
                "prefer",
                "who goes first when both kinds want it",
                &["any", "readers", "writers"],
            ),
        ],
        driver: include_str!("../../../sdk/contracts/rwlock.c"),
    },
    Kind {
        name: "barrier",
        holds: "Nobody leaves a round before all have arrived, and all finish.",
        own_keys: &[step("wait", "C that waits for the others", "arrive(&b)")],
        driver: include_str!("../../../sdk/contracts/barrier.c"),
    },
];
