#pragma once
#include "types.h"

// What fstat tells of a file.
struct stat {
  int dev;
  uint ino;
  short type; // one of the three below
  short nlink;
  uint64 size;
};

#define T_DIR 1
#define T_FILE 2
#define T_DEVICE 3
