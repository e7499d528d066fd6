// Linux's syscalls, a topic for each argument. The output must be the same on Linux itself.
#include "show.h"

void show(const char *text, long value) {
  if (value == -1)
    printf("%s: %s\n", text, strerror(errno));
  else
    printf("%s = %ld\n", text, value);
}

void reap(pid_t child) {
  int status;
  while (waitpid(child, &status, 0) != child) {}
  if (WIFEXITED(status))
    printf("exited with %d\n", WEXITSTATUS(status));
  else
    printf("ended by signal %d\n", WTERMSIG(status));
}

static const struct {
  const char *name;
  void (*run)(void);
} topics[] = {
    {"files", files},         {"pipes", pipes},     {"memory", memory}, {"sharing", sharing},
    {"processes", processes}, {"signals", signals}, {"clocks", clocks}, {"registers", registers},
};

int main(int argc, char **argv) {
  setvbuf(stdout, NULL, _IONBF, 0);
  for (int i = 1; i < argc; i++)
    for (size_t k = 0; k < sizeof topics / sizeof *topics; k++)
      if (strcmp(argv[i], topics[k].name) == 0)
        topics[k].run();
  puts("done");
}
