#include "show.h"
#include <sys/uio.h>

void files(void) {
  char text[32] = {0};
  struct stat about;
  SHOW(open("missing", O_RDONLY));
  int fd = open("a", O_CREAT | O_EXCL | O_RDWR, 0644);
  SHOW(open("a", O_CREAT | O_EXCL | O_RDWR, 0644));
  SHOW(write(fd, "hello", 5));
  SHOW(lseek(fd, 3, SEEK_END));
  SHOW(writev(fd, ((struct iovec[]){{"wor", 3}, {"", 0}, {"ld", 2}}), 3));
  SHOW(lseek(fd, -99, SEEK_CUR));
  SHOW(pread(fd, text, sizeof text, 4));
  SHOW(memcmp(text, "o\0\0\0world", 9));
  SHOW(pwrite(fd, "J", 1, 0));
  SHOW(lseek(fd, 0, SEEK_CUR));
  SHOW(ftruncate(fd, 4));
  SHOW(fstat(fd, &about) + about.st_size + 100 * S_ISREG(about.st_mode));
  SHOW(dup2(fd, 20) + lseek(20, 1, SEEK_SET) + lseek(fd, 0, SEEK_CUR));
  SHOW(fcntl(fd, F_DUPFD, 20));
  SHOW(fcntl(fd, F_GETFL) & O_ACCMODE);
  SHOW(isatty(fd));
  SHOW(close(20) + close(21) + close(fd));
  SHOW(close(fd));
  SHOW(rename("a", "b") + access("b", R_OK));
  SHOW(stat("a", &about));
  SHOW(stat(".", &about) + S_ISDIR(about.st_mode));

  FILE *file = fopen("b", "a+");
  fprintf(file, " %d\n", 42);
  rewind(file);
  int number = 0;
  SHOW(fscanf(file, "%s %d", text, &number));
  printf("%s %d\n", text, number);
  fclose(file);
  fd = open("b", O_RDONLY);
  SHOW(write(fd, "x", 1));
  SHOW(unlink("b") + read(fd, text, 2));
  SHOW(unlink("b"));
  close(fd);

  file = tmpfile();
  SHOW(fputs("kept", file) >= 0 && fseek(file, 1, SEEK_SET) == 0 && fgetc(file) == 'e');
  fclose(file);
  fd = open("/dev/null", O_RDWR);
  SHOW(write(fd, "gone", 4) + 10 * read(fd, text, 4));
  close(fd);
  fd = open("/dev/urandom", O_RDONLY);
  SHOW(read(fd, text, 8));
  close(fd);
  SHOW(scanf("%d", &number));
  SHOW(number);
}

void pipes(void) {
  static char block[4096];
  int ends[2];
  pipe2(ends, O_NONBLOCK);
  SHOW(read(ends[0], block, 1));
  SHOW(write(ends[0], block, 1));
  SHOW(lseek(ends[0], 0, SEEK_SET));
  long held = 0;
  while (write(ends[1], block, sizeof block) > 0)
    held += sizeof block;
  SHOW(held);
  fcntl(ends[0], F_SETFL, 0);
  fcntl(ends[1], F_SETFL, 0);

  pid_t child = fork();
  if (child == 0) {
    static char large[100000];
    _exit(write(ends[1], large, sizeof large) != sizeof large);
  }
  close(ends[1]);
  long total = 0;
  for (long got; (got = read(ends[0], block, sizeof block)) > 0;)
    total += got;
  SHOW(total);
  reap(child);
  close(ends[0]);

  pipe(ends);
  close(ends[0]);
  if ((child = fork()) == 0)
    _exit(write(ends[1], "x", 1));
  reap(child);
  signal(SIGPIPE, SIG_IGN);
  SHOW(write(ends[1], "x", 1));
  close(ends[1]);
}
