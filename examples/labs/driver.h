// Lets one test program run on x86 and on RISC-V trees, whose exit, wait and printf differ.
int(fork)(void), (exit)(int), (wait)(int *), (getpid)(void), (write)(int, const void *, int);

static void print(const char *text) {
  int length = 0;
  while (text[length])
    length++;
  write(1, text, length);
}

static void print_number(int number) {
  char digits[12] = {0}, *first = digits + 11;
  unsigned rest = number < 0 ? -(unsigned)number : number;
  do
    *--first = '0' + rest % 10;
  while (rest /= 10);
  if (number < 0)
    *--first = '-';
  print(first);
}

// Ends the test early, with a line that says why, unless the two numbers are equal.
static void expect(const char *what, int got, int wanted) {
  if (got == wanted)
    return;
  print(what);
  print(" should be ");
  print_number(wanted);
  print(", but is ");
  print_number(got);
  print("\n");
  (exit)(1);
}

static int done(void) {
  print("done\n");
  return (exit)(0);
}
