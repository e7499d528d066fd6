// Which line of the user's is behind what a library does.
//
// The libraries keep no frame pointers, so the answer is found on the way in: host-cli sends every
// call that leaves the program's code through a thunk, which calls turnstile_note_site.

// From the linker script: first the functions that came from C++ headers, then the user's own.
extern char turnstile_headers_start[], turnstile_user_start[], turnstile_user_end[];

// Keeps every register that can hold an argument. A caller that is not the program's, as when a
// library calls back through a pointer, leaves the site as it was.
__asm__(".pushsection .text.turnstile_note_site, \"ax\"\n"
        ".globl turnstile_note_site\n"
        "turnstile_note_site:\n"
        "  mov 8(%rsp), %r11\n"
        "  mov %rbp, %r10\n"
        "1:cmp $turnstile_user_start, %r11\n"
        "  jae 2f\n"
        "  cmp $turnstile_headers_start, %r11\n"
        "  jb 3f\n"
        "  mov 8(%r10), %r11\n"
        "  mov (%r10), %r10\n"
        "  jmp 1b\n"
        "2:cmp $turnstile_user_end, %r11\n"
        "  ja 3f\n"
        "  mov %r11d, %fs:" TEXT(TURNSTILE_SITE_SLOT) "\n"
        "3:ret\n"
        ".popsection");

// The address after this thread's latest call from the user's code into a library.
static inline void *site(void) {
  uintptr_t address;
  __asm__ volatile("mov %%fs:" TEXT(TURNSTILE_SITE_SLOT) ", %k0" : "=r"(address));
  return (void *)address;
}

static inline void set_site(void *address) {
  __asm__ volatile("mov %k0, %%fs:" TEXT(TURNSTILE_SITE_SLOT) : : "r"(address));
}

static int is_users(const void *code) {
  return (char *)code >= turnstile_user_start && (char *)code <= turnstile_user_end;
}

// The same walk for the hooks: out of the headers' functions, to the user's call of the outermost.
const void *turnstile_blame(const void *pc, void *frame) {
  const char *caller = pc;
  for (void **link = frame; caller >= turnstile_headers_start && caller < turnstile_user_start;
       link = link[0])
    caller = link[1];
  return is_users(caller) ? caller : pc;
}
