// The sizes of the kernel's fixed tables.
#pragma once

#define NCPU 8          // CPUs, of which the first `ncpu` exist
#define NPROC 16        // processes; few, since every wakeup looks at all of them
#define NOFILE 16       // files that one process can have open
#define MAXARG 32       // words on a command line
#define MAXPATH 128     // bytes in the name of a file
