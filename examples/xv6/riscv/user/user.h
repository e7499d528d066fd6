// What a user program can call. A syscall that fails returns -1.
#include "kernel/types.h"

struct stat;

// The library, which Turnstile supplies.
void printf(const char *format, ...);
void fprintf(int fd, const char *format, ...);
char *gets(char *line, int room);
int atoi(const char *digits);
uint strlen(const char *string);
int strcmp(const char *left, const char *right);
char *strcpy(char *to, const char *from);
char *strchr(const char *string, char wanted);
void *memset(void *to, int byte, uint count);
void *memmove(void *to, const void *from, int count);
void *memcpy(void *to, const void *from, uint count);
int memcmp(const void *left, const void *right, uint count);
void *malloc(uint bytes);
void free(void *block);

// Syscalls about files.
int open(const char *path, int mode);
int close(int fd);
int read(int fd, void *to, int count);
int write(int fd, const void *from, int count);
int pipe(int *ends);
int dup(int fd);
int fstat(int fd, struct stat *about);
int chdir(const char *path);
int mkdir(const char *path);
int mknod(const char *path, short major, short minor);
int link(const char *path, const char *alias);
int unlink(const char *path);

// Syscalls about processes and time.
int fork(void);
int exec(const char *program, char **arguments);
int exit(int status) __attribute__((noreturn));
int wait(int *status);
int kill(int pid);
int getpid(void);
char *sbrk(int bytes);
int sleep(int ticks);
int uptime(void);
