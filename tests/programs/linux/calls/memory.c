#include "show.h"
#include <sys/shm.h>

enum { PAGE = 4096, RW = PROT_READ | PROT_WRITE, FRESH = MAP_PRIVATE | MAP_ANONYMOUS };

// Whether the kernel may write there, which it tells without a crash.
static int is_writable(void *address) {
  int ends[2];
  pipe(ends);
  write(ends[1], "w", 1);
  int got = read(ends[0], address, 1);
  close(ends[0]);
  close(ends[1]);
  return got == 1;
}

void memory(void) {
  SHOW(mmap(NULL, 0, RW, FRESH, -1, 0));
  SHOW(mmap(NULL, 1L << 60, RW, FRESH, -1, 0));
  char *pages = mmap(NULL, 4 * PAGE, RW, FRESH, -1, 0);
  memset(pages, 7, 4 * PAGE);
  SHOW(munmap(pages + 1, PAGE));
  SHOW(mprotect(pages + PAGE, PAGE, PROT_NONE));
  SHOW(is_writable(pages) * 100 + is_writable(pages + PAGE) * 10 + is_writable(pages + 2 * PAGE));

  // A child must not share a page that was closed to writing when it was made.
  pid_t child = fork();
  mprotect(pages + PAGE, PAGE, RW);
  if (child == 0)
    _exit(++pages[PAGE]);
  reap(child);
  SHOW(pages[PAGE]);

  SHOW(madvise(pages + PAGE, PAGE, MADV_DONTNEED) + pages[PAGE] + pages[PAGE - 1]);
  SHOW(mmap(pages, PAGE, RW, FRESH | MAP_FIXED, -1, 0) == pages && pages[9] == 0);
  pages = mremap(pages, 4 * PAGE, 900 * PAGE, MREMAP_MAYMOVE);
  SHOW(pages[4 * PAGE - 1] + pages[900 * PAGE - 1]);
  SHOW(munmap(pages + PAGE, PAGE) + is_writable(pages + PAGE));
  SHOW(mprotect(pages, 3 * PAGE, RW));
  SHOW(munmap(pages, 900 * PAGE));

  char *large = malloc(1 << 20);
  large[12345] = 5;
  large = realloc(large, 100 << 20);
  SHOW(large[12345]);
  free(large);
  volatile char on_stack[4 << 20];
  on_stack[0] = 1;
  SHOW(on_stack[0]);
}

void sharing(void) {
  int *word = mmap(NULL, sizeof *word, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  int id = shmget(IPC_PRIVATE, 100, IPC_CREAT | 0600);
  char name[32], text[8] = {0};
  sprintf(name, "/turnstile-test-%d", getpid());
  int fd = shm_open(name, O_CREAT | O_EXCL | O_RDWR, 0600);
  SHOW(write(fd, "file", 4) + ftruncate(fd, PAGE));
  char *mapped = mmap(NULL, PAGE, RW, MAP_SHARED, fd, 0);

  pid_t child = fork();
  if (child == 0) {
    *word = 11;
    strcpy(shmat(id, NULL, 0), "segment");
    char *again = mmap(NULL, PAGE, RW, MAP_SHARED, shm_open(name, O_RDWR, 0), 0);
    again[0] = 'm';
    munmap(again, PAGE);
    mapped[1] = 'o';
    _exit(0);
  }
  reap(child);
  SHOW(*word);
  char *segment = shmat(id, NULL, SHM_RDONLY);
  struct shmid_ds about;
  SHOW(shmctl(id, IPC_STAT, &about) + about.shm_segsz);
  SHOW(shmctl(id, IPC_RMID, NULL));
  printf("%s %s\n", segment, mapped);
  SHOW(is_writable(segment));
  SHOW(shmdt(segment));
  SHOW(shmdt(segment));
  SHOW(pwrite(fd, "s", 1, 4) + pread(fd, text, 5, 0));
  char *copy = mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, 0);
  copy[0] = 'h';
  printf("%s %s %s\n", text, mapped, copy);
  SHOW(shm_unlink(name) + close(fd));
  SHOW(shm_open(name, O_RDWR, 0));
}
