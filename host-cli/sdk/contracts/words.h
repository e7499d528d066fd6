// How a driver speaks. In a format, %d stands for a number and %w for a worker.

#define SENTENCE_BYTES 240

UNWATCHED static char *put_text(char *to, const char *text) {
  while (*text)
    *to++ = *text++;
  return to;
}

UNWATCHED static char *put_number(char *to, int number) {
  if (number >= 10)
    to = put_number(to, number / 10);
  *to = '0' + number % 10;
  return to + 1;
}

// Returns the end of the sentence, where it has put a zero.
UNWATCHED static char *compose(char *to, const char *format, __builtin_va_list values) {
  for (; *format; format++) {
    if (*format != '%')
      *to++ = *format;
    else if (*++format == 'd')
      to = put_number(to, __builtin_va_arg(values, int));
    else
      to = put_number(put_text(to, TASK " "), __builtin_va_arg(values, struct worker *)->number);
  }
  *to = 0;
  return to;
}

// Prints a line.
UNWATCHED static void say(const char *format, ...) {
  char line[SENTENCE_BYTES];
  __builtin_va_list values;
  __builtin_va_start(values, format);
  char *end = compose(line, format, values);
  __builtin_va_end(values);
  *end++ = '\n';
  NATIVE(write, 1, line, end - line);
}

// Ends the run: the lock has broken its contract, as the code that `witness` last ran has shown.
UNWATCHED static void breach(struct worker *witness, const char *format, ...) {
  char clause[SENTENCE_BYTES];
  __builtin_va_list values;
  __builtin_va_start(values, format);
  compose(clause, format, values);
  __builtin_va_end(values);
  turnstile_complain(TURNSTILE_BREACH, clause, witness->site);
}

// Ends the run without a judgement of the lock.
UNWATCHED static void give_up(const char *why) {
  turnstile_complain(TURNSTILE_UNSUPPORTED, why, TURNSTILE_SITE);
}
