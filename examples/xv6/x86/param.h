// The sizes of the kernel's fixed tables.
#pragma once

#define NCPU 8          // CPUs, of which the first `ncpu` exist
#define NPROC 16        // processes; few, since every wakeup looks at all of them
#define NOFILE 16       // files that one process can have open
#define MAXARG 32       // words on a command line
#define KSTACKSIZE 4096 // bytes of stack that a process has while it is in the kernel
