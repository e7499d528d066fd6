#!/bin/sh
# Builds the two freestanding programs: the workloads, then the kernel that carries them.
#
#   kernel/build.sh TARGET_DIR [CARGO_COMMAND [ARGUMENT...]]
#
# The image is TARGET_DIR/kernel.elf. With a command, such as `clippy -- -D warnings`, both programs
# are given to that as well. They get cargo invocations of their own because cargo unifies features
# within one, which would hand them `std`.
set -eu

mkdir -p "$1"
out=$(cd "$1" && pwd)
shift
cd "$(dirname "$0")/.."

target=x86_64-unknown-linux-gnu
if [ ! -d "$("${RUSTC:-rustc}" --print target-libdir --target $target)" ]; then
    echo "The kernel is x86-64 code. Rust needs: rustup target add $target" >&2
    exit 3
fi
built=$out/$target/image
unset CARGO_ENCODED_RUSTFLAGS RUSTC_WORKSPACE_WRAPPER
# An emulator takes longer to translate unrolled and vectorized code than it ever gains by it.
# Without relro, `memcpy` is called directly and not through a table.
export RUSTFLAGS="-C linker=rust-lld -C linker-flavor=ld.lld -C relocation-model=static \
-C code-model=kernel -C target-feature=+crt-static -C no-vectorize-loops -C no-vectorize-slp \
-C relro-level=off -C llvm-args=-unroll-threshold=0 -C llvm-args=-unroll-runtime=false"
export TURNSTILE_WORKLOADS="$built/turnstile-user"

freestanding() {
    package=$1
    command=$2
    shift 2
    "${CARGO:-cargo}" "$command" --package "$package" --features image --profile image \
        --target "$target" --target-dir "$out" "$@"
}

freestanding turnstile-user build
if [ $# -gt 0 ]; then
    freestanding turnstile-user "$@"
    freestanding turnstile-kernel "$@"
else
    freestanding turnstile-kernel build
    cp "$built/turnstile-kernel" "$out/kernel.elf.$$"
    mv "$out/kernel.elf.$$" "$out/kernel.elf"
fi
