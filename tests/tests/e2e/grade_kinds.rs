//! The kinds of test beyond an xv6 program: POSIX, contracts, weaker conditions, proofs and trees.

use serde_json::Value;
use turnstile_tests::{Sandbox, repo};

use crate::grade_support::{
    assert_mark, assert_replays, grade, program, sheet, shell, verdicts, zipped,
};

fn rubric(common: &str, tests: &[&str]) -> String {
    let test = |(index, keys)| format!("[[test]]\nname = '{index}'\n{common}\n{keys}\n");
    tests.iter().enumerate().map(test).collect()
}

/// Grades the class, and sees that a second time needs no VM and gives the same.
fn graded_and_saved(sandbox: &Sandbox) -> Value {
    let first = grade(sandbox, "--json").exits(0);
    let boots = sandbox.qemu_pids().len();
    assert_eq!(
        (&grade(sandbox, "--json").stdout, sandbox.qemu_pids().len()),
        (&first.stdout, boots)
    );
    first.json()
}

#[test]
fn a_posix_program_of_any_files_meets_spurious_wakeups_and_limits() {
    let sandbox = Sandbox::new();
    let tests = ["", "spurious_wakeups = true", "args = ['loop']\nmax_steps = 300"];
    sandbox.write("rubric.toml", rubric("program = '.'\nschedules = 20", &tests));
    let main = "#include <assert.h>\n#include <pthread.h>\n\
        pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER; pthread_cond_t c = PTHREAD_COND_INITIALIZER;\n\
        int ready; void *signaller(void *);\n\
        int main(int argc, char **argv) { pthread_t t; pthread_create(&t, 0, signaller, 0);\n\
        pthread_mutex_lock(&m); if (!ready) pthread_cond_wait(&c, &m);\n\
        assert(ready);\n\
        pthread_mutex_unlock(&m); pthread_join(t, 0);\n\
        while (argc > 1) { pthread_mutex_lock(&m); ready++; pthread_mutex_unlock(&m); } }\n";
    let other = "#include <pthread.h>\nextern pthread_mutex_t m; extern pthread_cond_t c; extern int ready;\n\
        void *signaller(void *none) { pthread_mutex_lock(&m); ready = 1; pthread_cond_signal(&c);\n\
        pthread_mutex_unlock(&m); return 0; }\n";
    sandbox.write(
        "class/ada.zip",
        zipped(&[("hw/main.c", main.as_bytes()), ("hw/other.c", other.as_bytes())]),
    );
    let secret = sandbox.write("secret.h", "SWORDFISH");
    sandbox
        .write("class/spy/a.cpp", format!("#include \"{}\"\nint main() {{}}\n", secret.display()));
    let book = grade(&sandbox, "--json").exits(0).json();
    let ada = sheet(&book, "ada");
    assert_eq!((verdicts(ada), ada["score"].as_u64()), (vec!["pass", "fail", "unknown"], Some(1)));
    assert_mark(&ada["tests"][1], "fail", &["main.c:7"]);
    assert_replays(&sandbox, &ada["tests"][1]);
    assert_replays(&sandbox, &ada["tests"][2]);
    assert!(ada["review"][0].as_str().unwrap().contains("could not decide 1 test"));
    assert_mark(&sheet(&book, "spy")["tests"][0], "compile-error", &["outside the submission"]);
}

#[test]
fn a_lock_is_held_to_its_contract_under_each_memory_model() {
    let sandbox = Sandbox::new();
    let contract = "program = 'lock.c'\ncontract = 'mutex'\nparams = { acquire = 'lock(id)', \
        release = 'unlock(id)', workers = 2, rounds = 1, reentrant = false }";
    sandbox.write("rubric.toml", rubric(contract, &["schedules = 20", "memory = 'tso'"]));
    let peterson = "#include <pthread.h>\nvolatile int wants[2], turn;\n\
        void lock(int me) { wants[me] = 1; turn = 1 - me; while (wants[1 - me] && turn != me) {} }\n\
        void unlock(int me) { wants[me] = 0; }\n";
    sandbox.write("class/ada/lock.c", peterson);
    let book = graded_and_saved(&sandbox);
    let ada = sheet(&book, "ada");
    assert_eq!(verdicts(ada), ["pass", "fail"], "{ada:#}");
    assert_replays(&sandbox, &ada["tests"][1]);
}

#[test]
fn a_tree_is_found_in_a_download_and_runs_its_own_program_a_driver_and_a_contract() {
    let sandbox = Sandbox::new();
    let tests = [
        "program = 'echo'\nargs = ['hi']\nexpect = '^hi$'",
        "program = 'echo'\nargs = ['hi']\nreject = '^hi$'",
        "with = 'driver.c'",
        "contract = 'mutex'\nparams = { acquire = 'getpid()', release = 'getpid()' }",
    ];
    sandbox.write("rubric.toml", rubric("xv6 = true\nschedules = 10", &tests));
    let driver = "#include <turnstile/xv6.h>\nint main(void) {\ncheck(getpid() != 3);\nturnstile_exit(0); }\n";
    sandbox.write("driver.c", driver);
    let lay_out = format!(
        "mkdir class; cp -R {} lab; cp -R lab starter; echo '// given' >>starter/proc.c
        tar -czf class/ada_1_11_lab.tgz lab starter; mv starter other
        tar -cf class/bo_2_12_lab.tar lab other; cp lab/proc.c class/cy_3_13_proc.c",
        repo("examples/xv6/x86")
    );
    shell(&sandbox, &lay_out).exits(0);
    let book = graded_and_saved(&sandbox);
    let ada = sheet(&book, "ada");
    assert_eq!(verdicts(ada), ["pass", "fail", "fail", "fail"], "{ada:#}");
    assert_mark(&ada["tests"][2], "fail", &["driver.c:3"]);
    (1..4).for_each(|test| drop(assert_replays(&sandbox, &ada["tests"][test])));
    for (name, words) in
        [("ada", "also be lab.tgz/starter"), ("bo", "lab and lab.tar/other"), ("cy", "proc.c")]
    {
        let sheet = sheet(&book, name);
        assert!(sheet["review"][0].as_str().unwrap().contains(words), "{sheet:#}");
        assert_eq!(verdicts(sheet)[0] == "missing", name != "ada");
    }
}

#[test]
fn only_a_whole_proof_passes_for_all_schedules() {
    let sandbox = Sandbox::new();
    let tests = ["", "args = ['racy']", "max_schedules = 1", "region.r.at_least = 2"];
    sandbox.write("rubric.toml", rubric("program = 'main.c'\nschedules = 'all'", &tests));
    let body = r#"int *n = shared_alloc(4), l = lock_create(LOCK_SLEEP, "l"), child = fork();
        if (argc == 1) { lock_acquire(l); region_enter("r", 0); }
        int old = *n; *n = old + 1;
        if (argc == 1) { region_leave("r", 0); lock_release(l); }
        if (!child) exit(0);
        wait(0); check(*n == 2);"#;
    sandbox.write("class/ada/main.c", program(body));
    let book = graded_and_saved(&sandbox);
    let ada = sheet(&book, "ada");
    assert_eq!(
        (verdicts(ada), ada["score"].as_u64()),
        (vec!["pass", "fail", "unknown", "fail"], Some(1)),
        "{ada:#}"
    );
    assert_mark(&ada["tests"][0], "pass", &["Proved for every schedule"]);
    assert_mark(&ada["tests"][2], "unknown", &["limit of 1 schedule"]);
    assert_mark(&ada["tests"][3], "fail", &["never had more than 1"]);
    (1..4).for_each(|test| drop(assert_replays(&sandbox, &ada["tests"][test])));
}
