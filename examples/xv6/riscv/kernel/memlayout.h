#pragma once

// Where the machine's memory begins.
#define KERNBASE 0x80000000L
