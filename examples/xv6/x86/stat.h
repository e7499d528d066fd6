#pragma once
#include "types.h"

// What fstat tells of a file.
struct stat {
  short type; // one of the three below
  int dev;
  uint ino;
  short nlink;
  uint size;
};

#define T_DIR 1
#define T_FILE 2
#define T_DEV 3
