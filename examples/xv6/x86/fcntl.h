// How to open a file: one of the first three, and O_CREATE if it may be new.
#pragma once

#define O_RDONLY 0
#define O_WRONLY 1
#define O_RDWR 2
#define O_CREATE 512
