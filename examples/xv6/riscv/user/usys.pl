#!/usr/bin/perl
# Writes a function for each syscall. It leaves the caller's arguments in their registers.
use strict;

print qq(#include "kernel/syscall.h"\n);

sub entry {
    my ($call) = @_;
    print ".global $call; $call: li a7, SYS_$call; ecall; ret\n";
}

entry("fork");
entry("exit");
entry("wait");
entry("pipe");
entry("read");
entry("kill");
entry("exec");
entry("fstat");
entry("chdir");
entry("dup");
entry("getpid");
entry("sbrk");
entry("sleep");
entry("uptime");
entry("open");
entry("write");
entry("mknod");
entry("unlink");
entry("link");
entry("mkdir");
entry("close");
