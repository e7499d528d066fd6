#!/bin/sh
# Fuzzes each target, or those named, for SECONDS. An input that fails is saved in cases, where
# the tests pick it up.
#
#   tests/fuzz/run.sh SECONDS [TARGET...]
set -eu
cd "$(dirname "$0")/../.."

seconds=$1
shift
[ $# -gt 0 ] || set -- frames requests program trace token archive

RUSTC_WORKSPACE_WRAPPER=$PWD/tests/fuzz/instrument.sh \
    "${CARGO:-cargo}" build --locked --package turnstile-fuzz --features libfuzzer-sys
for target; do
    mkdir -p "target/fuzz/$target"
    FUZZ_TARGET=$target target/debug/turnstile-fuzz -max_total_time="$seconds" -timeout=20 \
        -verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix="tests/fuzz/cases/$target/" \
        "target/fuzz/$target" "tests/fuzz/cases/$target"
done
