#!/bin/sh
# Stands in for an apt-get that finds its lock taken at the first try of each command.
if [ "$2" != --simulate ] && [ ! -e "tried-$1" ]; then
    : >"tried-$1"
    echo "E: Could not get lock /var/lib/dpkg/lock-frontend. It is held by process 1" >&2
    exit 100
fi
echo "apt-get $*"
