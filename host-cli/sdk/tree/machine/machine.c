// The machine under a tree's kernel, compiled as one file.
//
// The kernel's variables are shared between all processes. Each process is a task of Turnstile's
// with the same pid, and runs the kernel's code itself, on a kernel stack, when it makes a syscall.
//
// The name of a function here says what host-cli does with the tree's function of that name:
//
//   turnstile_own_NAME      replaces it
//   turnstile_idle_NAME     replaces it, unless it sets up something of the student's
//   turnstile_spare_NAME    stands in if the tree has none
//   turnstile_around_NAME   is called in its place, and calls it
//
// A proof compares whole states, so nothing here keeps a history.

#include <stdarg.h>
#include <stddef.h>
#include <syscall.h>
#include <turnstile/abi.h>
#include <turnstile/machine.h>
#include <turnstile/tree_abi.h>
#include <turnstile/watch.h>

#include "state.c"

#include "waiting.c"

#include "cpu.c"

#include "console.c"
#include "locks.c"

#include "clock.c"

#include "processes.c"

#include "memory.c"

#include "files.c"

#include "hardware.c"
#include "syscalls.c"

#include "boot.c"
