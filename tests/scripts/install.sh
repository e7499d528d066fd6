#!/bin/sh
# Proves that each way of installing gives a host-cli that stands on its own: `cargo install --git`,
# the tarball and the .deb. The first builds a clone of the last commit, and the others pack what it
# built. The clone is then deleted, and each host-cli is run from another folder by a user who is
# not root.
set -eu
umask 022
unset TURNSTILE_KERNEL CARGO_TARGET_DIR

top=$(mktemp -d)
clone=$top/turnstile-install-test-$$
# Cargo keeps a checkout of its own, under the clone's name.
forget_clone() {
    cargo_git=${CARGO_HOME:-$HOME/.cargo}/git
    rm -rf "$clone" "$cargo_git/db/${clone##*/}"-* "$cargo_git/checkouts/${clone##*/}"-*
}
trap 'forget_clone; rm -rf "$top"' EXIT
chmod 755 "$top"

git -c advice.detachedHead=false clone --quiet "$(dirname "$0")/../.." "$clone"
"${CARGO:-cargo}" install --git "file://$clone" --locked --root "$top/cargo" \
    --target-dir "$clone/target" host-cli
(cd "$clone" && scripts/dist.sh "$top/cargo/bin/host-cli" "$top/dist")
forget_clone

mkdir "$top/tarball"
tar -C "$top/tarball" --strip-components=1 -xzf "$top"/dist/*.tar.gz
dpkg-deb --field "$top"/dist/*.deb Depends | grep 'qemu-system-x86, gcc | clang'
apt-get install --simulate --quiet "$top"/dist/*.deb | grep '^Inst turnstile '
dpkg-deb --extract "$top"/dist/*.deb "$top/deb"
for share in "$top/tarball/share" "$top/deb/usr/share"; do
    test -s "$share/man/man1/host-cli-run.1.gz"
    test -s "$share/bash-completion/completions/host-cli"
done

as_user() {
    set -- env -i PATH=/usr/local/bin:/usr/bin:/bin HOME="$PWD" TMPDIR="$PWD" "$@"
    if [ "$(id -u)" = 0 ]; then
        setpriv --reuid=65534 --regid=65534 --clear-groups "$@"
    else
        "$@"
    fi
}

for prefix in cargo tarball deb/usr; do
    cd "$(mktemp -d "$top/home, of a user.XXXXXX")"
    [ "$(id -u)" != 0 ] || chown 65534:65534 .
    cat >sum.c <<'C'
#include "types.h"
#include "user.h"
int main(void) {
  if (fork() == 0) { modvar(40); exit(); }
  wait();
  printf(1, "sum %d\n", modvar(2));
  exit();
}
C
    host_cli=$top/$prefix/bin/host-cli
    as_user "$host_cli" doctor
    as_user "$host_cli" run prioritylock >lock.txt
    test "$(grep -c 'acquired the lock' lock.txt)" = 10
    as_user "$host_cli" run sum.c >sum.txt
    test "$(cat sum.txt)" = "sum 42"
    echo "ok: the host-cli from $prefix runs prioritylock and a C program"
    [ "$prefix" != tarball ] || continue # It holds the same binary as the .deb.

    # Between them, the kits run trees, a pthreads program and a proof.
    labs=$(as_user "$host_cli" new --list --json | sed -n 's/.*"name": "\(.*\)".*/\1/p')
    test "$(echo "$labs" | wc -l)" -ge 5
    for lab in $labs; do
        as_user "$host_cli" new "$lab" "$lab" >/dev/null
        as_user "$host_cli" grade "$lab/rubric.toml" "$lab/solution" --require-full >/dev/null
        status=0
        as_user "$host_cli" grade "$lab/rubric.toml" "$lab/starter" --require-full >/dev/null || status=$?
        test $status = 1
        echo "ok: it gives the solution of $lab full marks, and the starter less"
    done
done
