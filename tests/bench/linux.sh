#!/bin/sh
# Prepares the benchmark's Linux in DIR: Debian's cloud kernel, unpacked and not installed, and an
# initramfs that holds only programs/linux.c.
#
#   tests/bench/linux.sh DIR
set -eu

source=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
cd "$1"

if [ ! -f vmlinuz ]; then
    package=$(apt-cache depends linux-image-cloud-amd64 2>/dev/null |
        awk '/Depends: linux-image/ { print $2 }')
    if [ -z "$package" ]; then
        echo "apt does not know linux-image-cloud-amd64. On Debian, run apt-get update;" \
            "elsewhere, copy that package's vmlinuz to $PWD." >&2
        exit 1
    fi
    apt-get download "$package"
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x ./boot
    mv boot/vmlinuz-* vmlinuz
    rm -r boot "$package"_*.deb
fi

# Unoptimized, as host-cli compiles the same measures.
"${CC:-cc}" -O0 -static -pthread -o init "$source/programs/linux.c"
echo init | cpio --quiet -o -H newc >initramfs
