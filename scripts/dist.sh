#!/bin/sh
# Packs a built host-cli, with its manual, examples, man pages and completions.
#
#   scripts/dist.sh HOST_CLI OUT_DIR
#
# It makes a tarball, and a .deb where dpkg-deb is installed.
set -eu
umask 022

host_cli=$(realpath "$1")
mkdir -p "$2"
out=$(realpath "$2")
cd "$(dirname "$0")/.."

version=$("$host_cli" --version | cut -d ' ' -f 2)
name=turnstile-$version-$(uname -m)-linux
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The tarball's one folder is laid out like /usr/local.
prefix=$stage/$name
share=$prefix/share
mkdir -p "$prefix/bin" "$share/doc/turnstile" "$share/bash-completion/completions" \
    "$share/zsh/site-functions" "$share/fish/vendor_completions.d"
install -m 755 "$host_cli" "$prefix/bin/host-cli"
"$host_cli" man --out "$share/man/man1"
gzip -9n "$share"/man/man1/*
"$host_cli" completions bash >"$share/bash-completion/completions/host-cli"
"$host_cli" completions zsh >"$share/zsh/site-functions/_host-cli"
"$host_cli" completions fish >"$share/fish/vendor_completions.d/host-cli.fish"
cp -R README.md LICENSE docs examples "$share/doc/turnstile"
chmod -R u=rwX,go=rX "$prefix"
tar -C "$stage" --owner=0 --group=0 --sort=name -czf "$out/$name.tar.gz" "$name"
echo "made $out/$name.tar.gz"

if ! command -v dpkg-deb >/dev/null; then
    echo "made no .deb, because dpkg-deb is not installed" >&2
    exit 0
fi
root=$stage/deb
mkdir -p "$root/DEBIAN"
mv "$prefix" "$root/usr"
mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
mv "$root/usr/share/doc/turnstile/LICENSE" "$root/usr/share/doc/turnstile/copyright"
architecture=$(dpkg --print-architecture)
compilers="gcc | clang"
[ "$architecture" = amd64 ] || compilers="gcc-x86-64-linux-gnu, libc6-dev-amd64-cross"
glibc=$(objdump -T "$host_cli" | grep -o 'GLIBC_[0-9][0-9.]*' | sort -V | tail -n 1)
cat >"$root/DEBIAN/control" <<CONTROL
Package: turnstile
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-Turnstile} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: qemu-system-x86, $compilers, libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Suggests: gdb
Section: education
Priority: optional
Description: run, judge and grade xv6 synchronization labs on an SMP kernel
 host-cli runs C programs written for xv6 on a small multiprocessor kernel
 under QEMU. It explains deadlocks, finds and replays races, and grades a class.
CONTROL
deb=$out/turnstile_${version}_$architecture.deb
dpkg-deb --root-owner-group -Zxz --build "$root" "$deb" >/dev/null
echo "made $deb"
