#!/bin/sh
# Builds an unsound `prove` from each patch in tests/mutants/prove, and sees that the comparison with
# the interpreter catches it on the programs of `make test`.
#
#   tests/scripts/prove-mutants.sh KERNEL
set -eu

[ $# -eq 1 ] || { echo "usage: $0 KERNEL" >&2; exit 2; }
TURNSTILE_KERNEL=$(realpath "$1")
export TURNSTILE_KERNEL
cd "$(dirname "$0")/../.."
work=$PWD/target/mutants
tree=$work/host-tree

for file in "$PWD"/tests/mutants/prove/*.patch; do
    name=$(basename "$file" .patch)
    # The copy's files are stamped with the present, or cargo might keep what it built before.
    rm -rf "$tree"
    mkdir -p "$tree"
    tar -c --exclude=./target --exclude=./.git . | tar -x -m -C "$tree"
    patch --silent --force --strip 1 --directory "$tree" --input "$file"
    # The dependencies are those that `make test` has built.
    "${CARGO:-cargo}" build --quiet --locked --manifest-path "$tree/Cargo.toml" \
        --target-dir target --workspace --bin soundness
    mv target/debug/soundness "$work/soundness"
    "$work/soundness" --programs 12 --states 1000 >"$work/report" 2>&1 || true
    if ! line=$(grep -m 1 '^it misses \[(' "$work/report"); then
        echo "FAILED $name: no outcome was missed"
        sed 's/^/    /' "$work/report"
        exit 1
    fi
    printf 'caught %s\n    %.100s\n' "$name" "$line"
done
