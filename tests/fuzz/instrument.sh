#!/bin/sh
# Stands between cargo and rustc, and adds libFuzzer's coverage counters to this workspace's crates.
case "$*" in
*build_script_build*) exec "$@" ;;
*)
    exec "$@" -Cpasses=sancov-module \
        -Cllvm-args=-sanitizer-coverage-level=4 \
        -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
        -Cllvm-args=-sanitizer-coverage-pc-table \
        -Cllvm-args=-sanitizer-coverage-trace-compares
    ;;
esac
