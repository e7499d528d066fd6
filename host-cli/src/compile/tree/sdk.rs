//! The machine, the spare library and the headers that host-cli carries for trees.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::sync::LazyLock;

use protocol::tree::{self, Cause, News, Reason, request};
use protocol::{Ticks, abi, limits};

use super::{Tree, assembly, object, patch};
use crate::compile::cache::{Cache, Key};
use crate::compile::stage::Stage;
use crate::compile::toolchain::Toolchain;
use crate::compile::{sdk, watch};
use crate::error::{Error, Result};
use crate::symbols::SDK_FOLDER;

macro_rules! embed {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../sdk/tree/", $folder, $name)))),*]
    };
}

const HEADERS: &[(&str, &str)] = embed!("include/": "turnstile.h", "turnstile/hooks.h", "turnstile/machine.h", "turnstile/xv6.h");
const SOURCES: &[(&str, &str)] = embed!("machine/":
    "machine.c", "boot.c", "clock.c", "console.c", "cpu.c", "files.c", "gates.c", "hardware.c",
    "locks.c", "memory.c", "processes.c", "state.c", "syscalls.c", "waiting.c",
);
const LIBRARY: &str = include_str!("../../../sdk/tree/library.c");
pub(super) const SCRIPT: &str = include_str!("../../../sdk/tree/tree.ld");

/// An x86 tree is compiled with the host's headers in reach, though it can link with nothing that
/// they declare. These stand for them.
const HOST_HEADERS: &str = "stdio.h stdlib.h string.h strings.h unistd.h time.h math.h ctype.h \
    assert.h errno.h signal.h pthread.h semaphore.h inttypes.h sys/types.h sys/time.h sys/wait.h \
    sys/stat.h sys/param.h sys/syscall.h sys/mman.h sys/ipc.h sys/sem.h sys/file.h printf.h \
    malloc.h memory.h sched.h setjmp.h termios.h threads.h wait.h";

/// Reports walk the frames, so every function has one, from its first instruction on.
pub(super) const FLAGS: &str = "-O2 -g0 -w -ffreestanding -fno-sanitize=thread \
    -fno-optimize-sibling-calls -fno-common -c";
const GCC_FLAGS: &str = "-finline-atomics -fno-shrink-wrap -fno-tree-loop-distribute-patterns \
    -fno-reorder-blocks-and-partition -fno-non-call-exceptions -mstringop-strategy=unrolled_loop";

/// The pages that the tree's `kalloc` has to give.
const PAGES: usize = 1024;
/// What RISC-V's `time` register counts in a tick.
const CYCLES_PER_TICK: usize = 1_000_000;

/// Changes with any of the text here.
pub(super) static KEY: LazyLock<Key> = LazyLock::new(|| {
    let files = HEADERS.iter().chain(SOURCES).map(|file| file.1);
    Key::of(files.chain([LIBRARY, SCRIPT, FLAGS, GCC_FLAGS, &constants()]))
});

/// The compiled machine, and what its symbols say that it does with the tree's functions.
pub(super) struct Machine {
    pub object: Vec<u8>,
    pub library: Vec<u8>,
    own: BTreeSet<String>,
    pub idle: BTreeSet<String>,
    spare: BTreeSet<String>,
    pub around: BTreeSet<String>,
    /// The tree's functions and variables that it uses, if they are there.
    pub uses: BTreeSet<String>,
}

impl Machine {
    /// Puts the headers in the stage, and compiles the machine unless that has been done before.
    pub fn prepare(tree: &Tree, toolchain: &Toolchain, stage: &Stage) -> Result<Machine> {
        let header = |name: &str, text: &str| stage.write(&format!("{SDK_FOLDER}{name}"), text);
        HEADERS.iter().try_for_each(|(name, text)| header(name, text))?;
        HOST_HEADERS.split(' ').try_for_each(|name| header(name, "#include <stddef.h>\n"))?;
        header("turnstile/tree_abi.h", &constants())?;
        // The tree's own `stat` is used, whatever its layout.
        header("turnstile/riscv_stat.h", "")?;

        let spinlocks = tree.kernel_file("spinlock.c").map(|file| &tree.file(file).plain);
        let has_gates = !spinlocks.is_some_and(|text| patch::acquire_begins_with_exchange(text));
        let gates = format!("-DTURNSTILE_GATES={}", u8::from(has_gates));
        let key = Key::of([&toolchain.key.0[..], &KEY.0, gates.as_bytes()]);
        let cache = Cache::open("machine");
        let (object, library) = match cache.get(key) {
            Some(objects) => objects,
            None => {
                let files = SOURCES.iter().chain(sdk::RUNTIME).chain(&[("library.c", LIBRARY)]);
                files.into_iter().try_for_each(|(name, text)| stage.write(name, text))?;
                let watched: Vec<_> =
                    toolchain.watch_flags().chain(["-O1", "-ffunction-sections"]).collect();
                let objects = (
                    compile_own(toolchain, stage, "machine.c", &[&gates])?,
                    compile_own(toolchain, stage, "library.c", &watched)?,
                );
                cache.put(key, &objects);
                objects
            }
        };
        let symbols = object::symbols(&object)?;
        let with = |prefix: &str| {
            let defined = symbols.iter().filter(|symbol| symbol.is_defined);
            defined.filter_map(|it| it.name.strip_prefix(prefix)).map(str::to_owned).collect()
        };
        let used = symbols.iter().filter(|it| !it.is_defined && !is_runtime(it.name));
        Ok(Machine {
            own: with("turnstile_own_"),
            idle: with("turnstile_idle_"),
            spare: with("turnstile_spare_"),
            around: with("turnstile_around_"),
            uses: used.map(|symbol| symbol.name.to_owned()).collect(),
            library,
            object,
        })
    }

    pub fn replaces(&self, function: &str) -> bool {
        self.own.contains(function) || self.idle.contains(function)
    }

    /// What stands for a function that the compiled kernel does not have.
    pub fn stand_in(&self, function: &str) -> Option<String> {
        let kinds = [("own", &self.own), ("idle", &self.idle), ("spare", &self.spare)];
        let (kind, _) = kinds.into_iter().find(|(_, names)| names.contains(function))?;
        Some(format!("turnstile_{kind}_{function}"))
    }
}

/// Whether a symbol belongs to Turnstile's runtime or to the compiler's.
pub(super) fn is_runtime(symbol: &str) -> bool {
    let is_libgcc = symbol.starts_with("__") && symbol.ends_with(['2', '3', '4']);
    is_libgcc || ["turnstile_", "__tsan_", "_GLOBAL_"].iter().any(|it| symbol.starts_with(it))
}

/// Compiles a file of Turnstile's that is in the stage.
pub(super) fn compile_own(
    toolchain: &Toolchain,
    stage: &Stage,
    source: &str,
    flags: &[&str],
) -> Result<Vec<u8>> {
    let (mut command, object) = (toolchain.user_compiler(stage), format!("{source}.o"));
    command.args(FLAGS.split_whitespace());
    command.args(GCC_FLAGS.split_whitespace().filter(|_| toolchain.is_gcc()));
    command.args(flags).args([source, "-o", &object]);
    let ran = toolchain.run(command)?;
    if !ran.succeeded() {
        let said = crate::text::printable(&ran.messages);
        return Err(Error::Environment(format!(
            "the C compiler `{}` cannot build the machine for xv6 trees\n{said:.2000}",
            toolchain.name()
        )));
    }
    stage.read(&object)
}

fn constants() -> String {
    let requests = [
        ("START", request::START),
        ("SPAWN", request::SPAWN),
        ("EXIT", request::EXIT),
        ("CALL", request::CALL),
        ("COUNT", request::COUNT),
        ("ANSWER", request::ANSWER),
        ("PRINT", request::PRINT),
        ("SPINLOCK", request::SPINLOCK),
        ("SLEEP_LOCK", request::SLEEP_LOCK),
        ("CHANNEL", request::CHANNEL),
        ("PARK", request::PARK),
        ("UNPARK", request::UNPARK),
        ("YIELD", request::YIELD),
        ("PROBE", request::PROBE),
        ("ALERT", request::ALERT),
    ];
    let sizes = [
        ("TREE_FIRST_PID", tree::FIRST_PID.0 as usize),
        ("TREE_PAGE_TABLES", tree::PAGE_TABLES.start),
        ("TREE_WINDOW_BYTES", tree::PAGE_TABLES.len()),
        ("TREE_FILES", tree::FILES.start),
        ("TREE_STACK_START", abi::STACK.start),
        ("TREE_STACK_END", abi::STACK.end),
        ("TREE_ARGUMENT_BYTES", limits::ARGUMENT_BYTES),
        ("TREE_PAGES", PAGES),
        ("CYCLES_PER_TICK", CYCLES_PER_TICK),
        ("TICKS_PER_SECOND", (1_000_000_000 / Ticks(1).nanos().0) as usize),
    ];
    let all = (requests.iter().map(|&(name, value)| (format!("TREE_{name}"), value as usize)))
        .chain(sizes.iter().map(|&(name, value)| (name.to_owned(), value)))
        .chain(News::ALL.iter().map(|&it| (watch::shout(it), it as usize)))
        .chain(Reason::ALL.iter().map(|&it| (watch::shout(it), it as usize)))
        .chain(Cause::ALL.iter().map(|&it| (watch::shout(it), it as usize)))
        .chain(assembly::REGISTERS.iter().map(|it| it.to_uppercase()).zip(0..));
    all.fold(String::new(), |mut text, (name, value)| {
        let _ = writeln!(text, "#define TURNSTILE_{name} {value}");
        text
    })
}
