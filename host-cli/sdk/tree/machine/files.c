// Files, pipes and programs. The tree keeps its table of descriptors, and Turnstile all the rest.
//
// A `struct file *` is one of Turnstile's descriptors in disguise, and a `struct inode *` the number
// of a program. Both point to where nothing is, so looking inside one ends the run as unsupported.

THEIR(exec);
THEIR(kexec);

enum { CONSOLE_DESCRIPTORS = 3, HANDLE_BYTES = 256, ELF_MAGIC = 0x464c457f, MOST_ARGUMENTS = 32 };
#define HANDLE(number) ((char *)TURNSTILE_TREE_FILES + (number) * HANDLE_BYTES)
#define NUMBER_OF(handle) (((char *)(handle) - HANDLE(0)) / HANDLE_BYTES)

INLINE char **files_of(struct task *me) {
  return &MEMBER(char *, me->proc, files);
}

static char *file_in_argument(struct task *me) {
  u32 fd = argument(me, 0);
  return fd < (u32)layout.file_count ? files_of(me)[fd] : NULL;
}

void *turnstile_own_filedup(void *file) {
  return file;
}
ALIAS(turnstile_own_idup, turnstile_own_filedup);

// `exit` calls this while the file is still in the table. Turnstile closes it soon after.
void turnstile_own_fileclose(char *file) {
  for (int fd = 0; fd < layout.file_count; fd++)
    if (files_of(self())[fd] == file)
      return;
  if (NUMBER_OF(file) >= CONSOLE_DESCRIPTORS)
    NATIVE(close, NUMBER_OF(file), 0, 0);
}

static long add_file(struct task *me, char *file) {
  for (int fd = 0; fd < layout.file_count; fd++)
    if (!files_of(me)[fd]) {
      files_of(me)[fd] = file;
      return fd;
    }
  turnstile_own_fileclose(file);
  return -1;
}

int turnstile_own_fileread(char *file, char *to, int bytes) {
  int count = NATIVE(read, NUMBER_OF(file) < CONSOLE_DESCRIPTORS ? 0 : NUMBER_OF(file), to, bytes);
  if (count > 0)
    turnstile_note(TURNSTILE_WRITE, to, count, self()->site);
  return count;
}

int turnstile_own_filewrite(char *file, char *from, int bytes) {
  struct task *me = self();
  if (NUMBER_OF(file) >= CONSOLE_DESCRIPTORS) {
    flush_line(me);
    return NATIVE(write, NUMBER_OF(file), from, bytes);
  }
  if (bytes < 0 || !is_on_kernel_stack(me, from) && !is_users((u64)from, bytes, TURNSTILE_READ))
    return -1;
  put_text(me, from, bytes);
  return bytes;
}

int turnstile_own_filestat(char *file, void *status) {
  return NATIVE(fstat, NUMBER_OF(file), status,
                layout.is_riscv ? TURNSTILE_STAT_RISCV : TURNSTILE_STAT_X86);
}

int turnstile_own_pipealloc(char **reader, char **writer) {
  int ends[2];
  if (NATIVE(pipe, ends, 0, 0) < 0)
    return -1;
  *reader = HANDLE(ends[0]);
  *writer = HANDLE(ends[1]);
  return 0;
}

static int is_same(const char *left, const char *right) {
  while (*left && *left == *right)
    left++, right++;
  return *left == *right;
}

static const char *without_folder(const char *path) {
  while (*path == '/' || path[0] == '.' && path[1] == '/')
    path++;
  return path;
}

long turnstile_own_sys_open(void) {
  struct task *me = self();
  char path[TURNSTILE_PATH_BYTES];
  if (copyinstr(path, (char *)argument(me, 0), sizeof path, me->site) < 0)
    return -1;
  const char *name = without_folder(path);
  if (is_same(name, ".") || !*name)
    give_up(TURNSTILE_UNSUPPORTED, "opening a folder", me->site);
  long file = is_same(name, "console") ? 1 : NATIVE(open, name, argument(me, 1), 0);
  return file < 0 ? -1 : add_file(me, HANDLE(file));
}

long turnstile_own_sys_unlink(void) {
  return NATIVE(unlink, argument(self(), 0), 0, 0);
}

long turnstile_spare_sys_read(void) {
  struct task *me = self();
  char *file = file_in_argument(me);
  return file ? turnstile_own_fileread(file, (char *)argument(me, 1), argument(me, 2)) : -1;
}

long turnstile_spare_sys_write(void) {
  struct task *me = self();
  char *file = file_in_argument(me);
  return file ? turnstile_own_filewrite(file, (char *)argument(me, 1), argument(me, 2)) : -1;
}

long turnstile_spare_sys_fstat(void) {
  char *file = file_in_argument(self());
  return file ? turnstile_own_filestat(file, (void *)argument(self(), 1)) : -1;
}

long turnstile_spare_sys_dup(void) {
  char *file = file_in_argument(self());
  return file ? add_file(self(), file) : -1;
}

long turnstile_spare_sys_close(void) {
  struct task *me = self();
  char *file = file_in_argument(me);
  if (!file)
    return -1;
  files_of(me)[(u32)argument(me, 0)] = NULL;
  turnstile_own_fileclose(file);
  return 0;
}

long turnstile_spare_sys_pipe(void) {
  struct task *me = self();
  int *ends = (int *)argument(me, 0);
  char *reader, *writer;
  if (!is_users((u64)ends, 2 * sizeof *ends, TURNSTILE_WRITE) ||
      turnstile_own_pipealloc(&reader, &writer) < 0)
    return -1;
  ends[0] = add_file(me, reader);
  ends[1] = add_file(me, writer);
  return ends[0] < 0 || ends[1] < 0 ? -1 : 0;
}

static const struct turnstile_program *find_program(const char *path) {
  const struct turnstile_program *program = turnstile_xv6_programs;
  while (program->name && !is_same(program->name, without_folder(path)))
    program++;
  if (program->name && !program->main)
    give_up(TURNSTILE_UNSUPPORTED,
            "`exec` of a program that does not build, or whose name is in no string or argument",
            self()->site);
  return program->name ? program : NULL;
}

// The tree's own `exec` runs, for the sake of what the student has put there. It finds an ELF file
// with nothing to load.
void *turnstile_own_namei(const char *path) {
  needs("the file system, through `namei`", CALLER);
  const struct turnstile_program *program =
      machine.is_booting ? turnstile_xv6_programs : find_program(path);
  return program ? HANDLE(program - turnstile_xv6_programs) : NULL;
}

int turnstile_own_readi(char *inode, long a, long b, long c, long d) {
  needs("the file system, through `readi`", CALLER);
  u32 *to = (u32 *)(layout.is_riscv ? b : a), bytes = layout.is_riscv ? d : c;
  fill(to, 0, bytes);
  *to = ELF_MAGIC;
  self()->loaded = &turnstile_xv6_programs[NUMBER_OF(inode)];
  return bytes;
}

long turnstile_spare_sys_exec(void) {
  struct task *me = self();
  char path[TURNSTILE_PATH_BYTES];
  if (copyinstr(path, (char *)argument(me, 0), sizeof path, me->site) < 0)
    return -1;
  me->loaded = find_program(path);
  return me->loaded ? 0 : -1;
}
