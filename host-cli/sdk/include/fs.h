// The sizes that programs take from the disk's layout. There is no disk.
#ifndef TURNSTILE_FS_H
#define TURNSTILE_FS_H

#ifndef BSIZE
#define BSIZE 512
#endif
#define DIRSIZ 14
#define NDIRECT 12
#define NINDIRECT (BSIZE / sizeof(unsigned))
#define MAXFILE (NDIRECT + NINDIRECT)

struct dirent { unsigned short inum; char name[DIRSIZ]; };

#endif
