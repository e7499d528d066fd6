// Input and output. The library's locks order nothing of the program's, but the order of the calls
// shows, so each is a scheduling point. So are the calls that keep other state in the library.

// Stands for every file.
static char files;

// What a use of this stream touches. A proof knows the console by the address 1.
static void *state_of(FILE *stream) {
  return stream == stdout || stream == stderr ? (void *)1 : &files;
}

// Moves past the flags, width, precision and length of a conversion.
static const char *conversion_of(const char *specification) {
  return specification + strspn(specification, "0123456789.*-+ #'hlLqjztm");
}

// Tells of the strings that a format will print.
static void reads_arguments(const char *format, va_list given) {
  if (!turnstile_is_guided())
    return;
  va_list arguments;
  va_copy(arguments, given);
  for (const char *at = format; (at = strchr(at, '%')); at++) {
    const char *start = at + 1;
    size_t most = SIZE_MAX;
    for (at = start; *at && strchr("0123456789.*-+ #'hlLqjzt", *at); at++) {
      int number = *at == '*' ? va_arg(arguments, int) : atoi(at);
      if (at[-1] == '.' && number >= 0)
        most = number;
    }
    if (!*at || *at == '$')
      break;
    if (*at == 's' && at[-1] != 'l') {
      const char *string = va_arg(arguments, char *);
      size_t length = string ? strnlen(string, most) : 0;
      reads(string, string && length < most ? length + 1 : length);
    } else if (strchr("aAeEfFgG", *at)) {
      at[-1] == 'L' ? (void)va_arg(arguments, long double) : (void)va_arg(arguments, double);
    } else if (*at != '%' && *at != 'm') {
      va_arg(arguments, long);
    }
  }
  va_end(arguments);
}

// Tells of the variables that a format has filled. The first byte of each is enough to find a race.
static void wrote_arguments(const char *format, va_list arguments, int filled) {
  for (const char *at = format; filled > 0 && (at = strchr(at, '%')); at++) {
    int is_skipped = at[1] == '*';
    at = conversion_of(at + 1);
    if (!*at || *at == '$')
      break;
    if (*at != '%' && !is_skipped) {
      note(TURNSTILE_WRITE, va_arg(arguments, void *), 1);
      filled -= *at != 'n';
    }
  }
}

// The body of a function with `...`, which hands `arguments` to `call`.
#define FORWARD(call)          \
  va_list arguments;           \
  va_start(arguments, format); \
  int result = call;           \
  va_end(arguments);           \
  return result

int FOR(vfprintf)(FILE *stream, const char *format, va_list arguments) {
  touches(state_of(stream));
  reads_arguments(format, arguments);
  return vfprintf(stream, format, arguments);
}

int FOR(vprintf)(const char *format, va_list arguments) {
  return FOR(vfprintf)(stdout, format, arguments);
}

int FOR(fprintf)(FILE *stream, const char *format, ...) {
  FORWARD(FOR(vfprintf)(stream, format, arguments));
}

int FOR(printf)(const char *format, ...) {
  FORWARD(FOR(vfprintf)(stdout, format, arguments));
}

int FOR(vsnprintf)(char *text, size_t room, const char *format, va_list arguments) {
  reads_arguments(format, arguments);
  writes(text, room > 0);
  int length = vsnprintf(text, room, format, arguments);
  if (length > 0 && room > 0)
    note(TURNSTILE_WRITE, text, (size_t)length < room ? length + 1u : room);
  return length;
}

int FOR(snprintf)(char *text, size_t room, const char *format, ...) {
  FORWARD(FOR(vsnprintf)(text, room, format, arguments));
}

int FOR(sprintf)(char *text, const char *format, ...) {
  FORWARD(FOR(vsnprintf)(text, INT32_MAX, format, arguments));
}

// Reads from the text if there is one, and else from the stream.
static int scan(const char *text, FILE *stream, const char *format, va_list arguments) {
  text ? reads(text, strlen(text) + 1) : touches(state_of(stream));
  va_list again;
  va_copy(again, arguments);
  int filled = text ? vsscanf(text, format, arguments) : vfscanf(stream, format, arguments);
  wrote_arguments(format, again, filled);
  va_end(again);
  return filled;
}

// Headers send these to other names, by the standard in force.
#define SCANNER(name, text, stream, ...)          \
  int FOR(name)(__VA_ARGS__, ...) {               \
    FORWARD(scan(text, stream, format, arguments)); \
  }                                               \
  ALIAS(FOR(__isoc99_##name), FOR(name));         \
  ALIAS(FOR(__isoc23_##name), FOR(name))

SCANNER(scanf, NULL, stdin, const char *format);
SCANNER(fscanf, NULL, stream, FILE *stream, const char *format);
SCANNER(sscanf, text, NULL, const char *text, const char *format);

// In one piece, so that another process cannot come between the text and its line feed.
int FOR(puts)(const char *text) {
  return FOR(printf)("%s\n", text);
}

int FOR(fputs)(const char *text, FILE *stream) {
  touches(state_of(stream));
  reads(text, strlen(text) + 1);
  return fputs(text, stream);
}

// std::cout prints with the next two.
ORIGINAL(fwrite);
size_t WRAP(fwrite)(const void *items, size_t each, size_t count, FILE *stream) {
  touches(state_of(stream));
  return REAL(fwrite)(items, each, count, stream);
}

ORIGINAL(putc);
int WRAP(putc)(int byte, FILE *stream) {
  touches(state_of(stream));
  return REAL(putc)(byte, stream);
}
ALIAS(FOR(fputc), WRAP(putc));

size_t FOR(fwrite)(const void *items, size_t each, size_t count, FILE *stream) {
  reads(items, each * count);
  return WRAP(fwrite)(items, each, count, stream);
}

int FOR(putchar)(int byte) {
  return WRAP(putc)(byte, stdout);
}

size_t FOR(fread)(void *items, size_t each, size_t count, FILE *stream) {
  touches(state_of(stream));
  size_t got = fread(items, each, count, stream);
  if (got > 0)
    note(TURNSTILE_WRITE, items, each * got);
  return got;
}

char *FOR(fgets)(char *line, int room, FILE *stream) {
  touches(state_of(stream));
  char *got = fgets(line, room, stream);
  if (got)
    note(TURNSTILE_WRITE, line, strlen(line) + 1);
  return got;
}

ssize_t FOR(write)(int file, const void *bytes, size_t count) {
  touches(file == STDOUT_FILENO || file == STDERR_FILENO ? state_of(stdout) : &files);
  reads(bytes, count);
  return write(file, bytes, count);
}

ssize_t FOR(read)(int file, void *bytes, size_t room) {
  ssize_t got = read(file, bytes, room);
  if (got > 0)
    note(TURNSTILE_WRITE, bytes, got);
  return got;
}

// A stream that is locked on purpose does order what is done meanwhile.
void FOR(flockfile)(FILE *stream) {
  touches(state_of(stream));
  flockfile(stream);
  note(TURNSTILE_ACQUIRE, stream, 1);
}

int FOR(ftrylockfile)(FILE *stream) {
  touches(state_of(stream));
  int busy = ftrylockfile(stream);
  if (!busy)
    note(TURNSTILE_ACQUIRE, stream, 1);
  return busy;
}

void FOR(funlockfile)(FILE *stream) {
  touches(state_of(stream));
  note(TURNSTILE_RELEASE, stream, 1);
  funlockfile(stream);
}

// Standard output stays unbuffered, whatever the program asks for.
int FOR(setvbuf)(FILE *stream, char *buffer, int mode, size_t bytes) {
  return stream == stdout ? 0 : setvbuf(stream, buffer, mode, bytes);
}

void FOR(setbuf)(FILE *stream, char *buffer) {
  FOR(setvbuf)(stream, buffer, buffer ? _IOFBF : _IONBF, BUFSIZ);
}

void FOR(setlinebuf)(FILE *stream) {
  FOR(setvbuf)(stream, NULL, _IOLBF, 0);
}

// std::ios_base::sync_with_stdio
int FOR(_ZNSt8ios_base15sync_with_stdioEb)(void) {
  return 1;
}

// A call that is passed on as it is, after a scheduling point.
#define TOUCHING(state, type, name, parameters, arguments) \
  type FOR(name) parameters {                              \
    touches(state);                                        \
    return name arguments;                                 \
  }

static char random_numbers, tokens, calendar;

TOUCHING(state_of(stream), int, fflush, (FILE *stream), (stream))
TOUCHING(state_of(stream), int, fclose, (FILE *stream), (stream))
TOUCHING(state_of(stream), int, fgetc, (FILE *stream), (stream))
TOUCHING(state_of(stream), int, getc, (FILE *stream), (stream))
TOUCHING(&files, int, getchar, (void), ())
TOUCHING(state_of(stream), int, feof, (FILE *stream), (stream))
TOUCHING(state_of(stream), int, fseek, (FILE *stream, long by, int from), (stream, by, from))
TOUCHING(state_of(stream), void, rewind, (FILE *stream), (stream))
TOUCHING(state_of(stderr), void, perror, (const char *text), (text))
TOUCHING(&files, ssize_t, getline, (char **line, size_t *room, FILE *from), (line, room, from))
TOUCHING(&random_numbers, int, rand, (void), ())
TOUCHING(&random_numbers, long, random, (void), ())
TOUCHING(&random_numbers, long, lrand48, (void), ())
TOUCHING(&random_numbers, double, drand48, (void), ())
TOUCHING(&random_numbers, void, srand, (unsigned seed), (seed))
TOUCHING(&random_numbers, void, srandom, (unsigned seed), (seed))
TOUCHING(&random_numbers, void, srand48, (long seed), (seed))
TOUCHING(&tokens, char *, strtok, (char *text, const char *marks), (text, marks))
TOUCHING(&calendar, struct tm *, localtime, (const time_t *time), (time))
TOUCHING(&calendar, struct tm *, gmtime, (const time_t *time), (time))
TOUCHING(&calendar, char *, ctime, (const time_t *time), (time))
