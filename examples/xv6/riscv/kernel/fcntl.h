// How to open a file: one of the first three, with any of the others.
#pragma once

#define O_RDONLY 0
#define O_WRONLY 1
#define O_RDWR 2
#define O_CREATE 512
#define O_TRUNC 1024
