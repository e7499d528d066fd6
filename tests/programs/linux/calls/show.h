#ifndef SHOW_H
#define SHOW_H

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// Prints an expression with its value, or with the error if that is -1.
#define SHOW(expression) show(#expression, (long)(expression))
void show(const char *text, long value);

// Waits for a child, and prints how it ended.
void reap(pid_t child);

void files(void), pipes(void), memory(void), sharing(void), processes(void), signals(void),
    clocks(void), registers(void);

#endif
