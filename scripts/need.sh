#!/bin/sh
# Installs whichever of the named tools are missing, with the system's package manager.
#
#   scripts/need.sh qemu cc
#
# A tool's name is that of its command and of its package, unless it is listed below.
set -eu

target=x86_64-unknown-linux-gnu

has() {
    command -v "$1" >/dev/null 2>&1
}

is_x86() {
    [ "$(uname -m)" = x86_64 ]
}

is_present() {
    case $1 in
    qemu) has "${HOST_CLI_QEMU:-qemu-system-x86_64}" ;;
    # Rust links with cc, so the C library's start files must be there too.
    cc) has cc && [ -f "$(cc -print-file-name=crt1.o)" ] ;;
    # POSIX programs are linked statically.
    libc) [ -f "$(cc -print-file-name=libc.a)" ] ;;
    g++) has g++ && [ -f "$(g++ -print-file-name=libstdc++.a)" ] ;;
    lld) has ld.lld ;;
    # What compiles users' programs. On x86-64 that is cc.
    cross) is_x86 || has x86_64-linux-gnu-gcc || { has clang && has ld.lld; } ;;
    # Rust's library for the kernel's target.
    target) [ -d "$("${RUSTC:-rustc}" --print target-libdir --target $target)" ] ;;
    rust) has "${CARGO:-cargo}" ;;
    venv) python3 -c 'import ensurepip' 2>/dev/null ;;
    *) has "$1" ;;
    esac
}

packages_of() {
    case $manager:$1 in
    apt-get:qemu | pacman:qemu) echo qemu-system-x86 ;;
    dnf:qemu) echo qemu-system-x86-core ;;
    zypper:qemu) echo qemu-x86 qemu-microvm ;;
    apk:qemu) echo qemu-system-x86_64 ;;
    apt-get:cc) echo gcc libc6-dev ;;
    apk:cc) echo gcc musl-dev ;;
    *:cc) echo gcc ;;
    apt-get:cross) echo gcc-x86-64-linux-gnu libc6-dev-amd64-cross ;;
    *:cross) echo clang lld ;;
    apt-get:libc) echo libc6-dev ;;
    dnf:libc) echo glibc-static ;;
    zypper:libc) echo glibc-devel-static ;;
    apk:libc) echo musl-dev ;;
    *:libc) echo glibc ;;
    dnf:g++) echo gcc-c++ libstdc++-static ;;
    zypper:g++) echo gcc-c++ ;;
    pacman:g++) echo gcc ;;
    apt-get:venv) echo python3-venv ;;
    *:venv) echo python3 ;;
    apt-get:script) echo bsdutils ;;
    *:script | *:setpriv) echo util-linux ;;
    dnf:prove) echo perl-Test-Harness ;;
    apk:prove) echo perl-utils ;;
    *:prove) echo perl ;;
    *:node) echo nodejs ;;
    *:dpkg-deb) echo dpkg ;;
    *) echo "$1" ;;
    esac
}

fail() {
    echo "$*" >&2
    exit 3
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif has sudo; then
        sudo "$@"
    else
        fail "There is no sudo here. As root, run: $*"
    fi
}

# A fresh machine often runs apt-get by itself for its first minutes. Waits up to ten for that.
apt_get() {
    tries=0
    while :; do
        { said=$(as_root env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get "$@" 2>&1 >&3) &&
            status=0 || status=$?; } 3>&1
        case $status:$tries:$said in
        0:* | *:300:*) break ;;
        *:0:*"Could not get lock"*) echo "Waiting for another apt-get to end." >&2 ;;
        *"Could not get lock"*) ;;
        *) break ;;
        esac
        tries=$((tries + 1))
        sleep 2
    done
    [ -z "$said" ] || echo "$said" >&2
    return "$status"
}

manager=
for candidate in apt-get dnf pacman zypper apk; do
    if [ -z "$manager" ] && has $candidate; then manager=$candidate; fi
done

missing=
packages=
for tool; do
    is_present "$tool" && continue
    [ "$tool" != rust ] || fail "Rust is missing. Install it from https://rustup.rs and try again."
    if [ "$tool" = target ]; then
        has rustup || fail "The kernel needs Rust's library for $target. Install it and try again."
        rustup target add $target
        continue
    fi
    [ "$tool" != qemu ] || [ -z "${HOST_CLI_QEMU:-}" ] || fail "HOST_CLI_QEMU names no program."
    missing="$missing $tool"
    packages="$packages $(packages_of "$tool")"
done
[ -n "$missing" ] || exit 0
[ -n "$manager" ] || fail "Missing:$missing. No known package manager is here; install by hand."

echo "Missing:$missing. Installing with $manager:$packages" >&2
# shellcheck disable=SC2086 # Each package is one word.
set -- $packages
case $manager in
apt-get)
    # One broken source fails the update, though the others may have what is needed.
    apt_get update -qq || true
    apt-get install --simulate --no-install-recommends "$@" | while read -r action package _; do
        [ "$action" != Remv ] || echo "That removes $package, which conflicts with it." >&2
    done
    apt_get install -qq -y --no-install-recommends "$@"
    ;;
dnf) as_root dnf install -y "$@" ;;
pacman) as_root pacman -S --needed --noconfirm "$@" ;;
zypper) as_root zypper --non-interactive install "$@" ;;
apk) as_root apk add "$@" ;;
esac
