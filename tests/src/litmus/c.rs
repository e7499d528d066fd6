//! Writes programs as one C file, whose argument picks one of them. To compile is what costs most.

use super::{Cell, Dialect, Program, Statement, Value};

pub(super) fn file(programs: &[Program], dialect: Dialect) -> String {
    let mut text = match dialect {
        Dialect::Posix => include_str!("posix.c"),
        Dialect::Xv6 => include_str!("xv6.c"),
    }
    .to_owned();
    let mut table = String::new();
    for (number, program) in programs.iter().enumerate() {
        table += "  {";
        for (me, statements) in program.iter().enumerate() {
            let body = block(statements, me, 1);
            text += &format!(
                "\nstatic int task_{number}_{me}(void) {{\n  int r = 0, result = 0;\n{body}  return result;\n}}\n"
            );
            table += &format!("task_{number}_{me}, ");
        }
        table += "},\n";
    }
    text + &format!("\nint (*const programs[][4])(void) = {{\n{table}}};\n")
}

/// Each access gets a line of its own, since a whole line becomes a scheduling point when it races.
fn block(statements: &[Statement], me: usize, depth: usize) -> String {
    use Statement::*;
    let indent = "  ".repeat(depth);
    let braces = |body| format!("{{\n{}{indent}}}", block(body, me, depth + 1));
    let load = |cell| match cell {
        Cell::Plain(index) => format!("r = PLAIN({index})"),
        Cell::Atomic(index) => format!("r = __atomic_load_n(&ATOMIC({index}), __ATOMIC_ACQUIRE)"),
    };
    let text = |statement| match statement {
        &Keep => "result = 3 * result + r;".to_owned(),
        &Print => format!("print({me}, r);"),
        &Load(cell) => load(cell) + ";",
        &Store(cell, value) => {
            let value = if let Value::Fixed(value) = value {
                value.to_string()
            } else {
                "(r + 1) % 3".into()
            };
            match cell {
                Cell::Plain(index) => format!("PLAIN({index}) = {value};"),
                Cell::Atomic(index) => {
                    format!("__atomic_store_n(&ATOMIC({index}), {value}, __ATOMIC_RELEASE);")
                }
            }
        }
        StoreInOrder(index, value) => {
            format!("__atomic_store_n(&ATOMIC({index}), {value}, __ATOMIC_SEQ_CST);")
        }
        Exchange(index, value) => {
            format!("r = __atomic_exchange_n(&ATOMIC({index}), {value}, __ATOMIC_SEQ_CST);")
        }
        CompareExchange(index, old, new) => {
            format!("r = __sync_val_compare_and_swap(&ATOMIC({index}), {old}, {new});")
        }
        Fence => "__sync_synchronize();".to_owned(),
        &SpinOn(cell) => format!("while (({}) == 0) {{}}", load(cell)),
        If(value, body) => format!("if (r == {value}) {}", braces(body)),
        Locked(lock, false, body) => format!("LOCK({lock}); {} UNLOCK({lock});", braces(body)),
        Locked(lock, true, body) => {
            format!("if (TRY({lock}) == 0) {{ {} UNLOCK({lock}); }}", braces(body))
        }
        SpinLocked(body) => format!(
            "while ((r = __sync_lock_test_and_set(&ATOMIC(2), 1))) {{}} {} __sync_lock_release(&ATOMIC(2));",
            braces(body)
        ),
        &Await(index, again) => {
            let word = if again { "while" } else { "if" };
            format!("LOCK(0); {word} (({}) == 0) WAIT(); UNLOCK(0);", load(Cell::Plain(index)))
        }
        Signal(all) => if *all { "BROADCAST();" } else { "SIGNAL();" }.to_owned(),
        Down(semaphore) => format!("DOWN({semaphore});"),
        Up(semaphore) => format!("UP({semaphore});"),
    };
    statements.iter().map(|statement| format!("{indent}{}\n", text(statement))).collect()
}
