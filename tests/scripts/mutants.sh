#!/bin/sh
# Builds a broken kernel from each patch, and sees that host-cli catches it and names the fault.
#
#   tests/scripts/mutants.sh HOST_CLI [NAME...]
#
# Above its diff, tests/mutants/NAME.patch has three fields:
#
#   run:      the arguments of `host-cli run`, with which the real kernel must pass
#   verdict:  what the broken kernel must get instead
#   says:     an extended regular expression that a line of its report must match
set -eu

[ $# -gt 0 ] || { echo "usage: $0 HOST_CLI [NAME...]" >&2; exit 2; }
host_cli=$(realpath "$1")
shift
cd "$(dirname "$0")/../.."
work=$PWD/target/mutants
tree=$work/tree
if [ $# -eq 0 ]; then
    for file in tests/mutants/*.patch; do
        set -- "$@" "$(basename "$file" .patch)"
    done
fi

# One line changes from each build to the next, so none is optimized as a whole.
export CARGO_PROFILE_IMAGE_LTO=off CARGO_PROFILE_IMAGE_OPT_LEVEL=1 CARGO_PROFILE_IMAGE_INCREMENTAL=true
export CARGO_PROFILE_IMAGE_CODEGEN_UNITS=64

field() {
    sed -n "s/^$2: //p" "tests/mutants/$1.patch"
}

# apply NAME [OPTION...]
apply() {
    file=$PWD/tests/mutants/$1.patch
    shift
    patch --silent --force --no-backup-if-mismatch --strip 1 --directory "$tree" --input "$file" "$@"
}

# Builds the copy as it stands into $work/NAME.elf.
build() {
    if ! "$tree/kernel/build.sh" "$work/build" >"$work/build.log" 2>&1; then
        cat "$work/build.log" >&2
        echo "mutants: the kernel '$1' does not build" >&2
        exit 1
    fi
    mv "$work/build/kernel.elf" "$work/$1.elf"
}

# verdict NAME KERNEL: runs NAME's scenario, leaves the report in $work/report and prints the verdict.
verdict() {
    rm -f "$work/trace"
    # shellcheck disable=SC2046 # The field is a list of words.
    "$host_cli" run $(field "$1" run) --kernel "$work/$2.elf" --trace "$work/trace" \
        >/dev/null 2>"$work/report" || true
    "$host_cli" report "$work/trace" --json | sed -n 's/.*"verdict": *"\([a-z]*\)".*/\1/p'
}

# The copy's files are stamped with the present, or cargo might keep what it built from a mutant.
rm -rf "$tree"
mkdir -p "$tree"
tar -c --exclude=./target --exclude=./.git . | tar -x -m -C "$tree"
for name; do
    apply "$name" --dry-run || { echo "mutants: tests/mutants/$name.patch does not apply" >&2; exit 1; }
done
build real

failures=0
for name; do
    apply "$name"
    build "$name"
    apply "$name" --reverse
    expected=$(field "$name" verdict)
    says=$(field "$name" says)
    if [ "$(verdict "$name" real)" != pass ]; then
        problem="the real kernel does not pass"
    elif [ "$(verdict "$name" "$name")" != "$expected" ]; then
        problem="the verdict is not '$expected'"
    elif [ -z "$says" ] || ! line=$(grep -E -m 1 -- "$says" "$work/report"); then
        problem="the report does not say '$says'"
    else
        printf 'caught %s\n    %s\n' "$name" "$line"
        continue
    fi
    echo "FAILED $name: $problem"
    sed 's/^/    /' "$work/report"
    failures=$((failures + 1))
done
echo "mutants: $(($# - failures)) of $# caught"
[ "$failures" -eq 0 ]
