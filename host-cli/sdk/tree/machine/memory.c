// The kernel's pages, and its ways into the memory of a process.

enum { PAGE_BYTES = 4096 };

static char pages[TURNSTILE_TREE_PAGES][PAGE_BYTES] SHARED(pages);

// The one variable here that each process has to itself.
static long heap_bytes;

// Gives the lowest free page, so that equal situations have equal states.
void *turnstile_own_kalloc(void) {
  struct task *me = self();
  depend(TURNSTILE_TOUCH, machine.used_pages);
  for (u64 *word = machine.used_pages; word < machine.used_pages + TURNSTILE_TREE_PAGES / 64;) {
    u64 used = LOAD(*word);
    if (!~used) {
      word++;
    } else if (SWAP_IF(*word, used, used | (used + 1))) {
      char *page = pages[(word - machine.used_pages) * 64 + __builtin_ctzl(~used)];
      turnstile_note(TURNSTILE_ALLOCATE, page, PAGE_BYTES, blame(me, HERE));
      // xv6 hands out junk, which only the student's code could be surprised by.
      if (!is_stock(CALLER))
        fill(page, layout.is_riscv ? 0x0505050505050505 : 0x0101010101010101, PAGE_BYTES);
      return page;
    }
  }
  return NULL;
}

void turnstile_own_kfree(char *page) {
  u64 offset = page - pages[0], index = offset / PAGE_BYTES;
  if ((u64)(page - NEW_PAGE_TABLE) < TURNSTILE_TREE_WINDOW_BYTES)
    return;
  if (offset % PAGE_BYTES || index >= TURNSTILE_TREE_PAGES)
    give_up(TURNSTILE_PANIC, "kfree", CALLER);
  depend(TURNSTILE_TOUCH, machine.used_pages);
  if (!is_stock(CALLER))
    turnstile_note(TURNSTILE_FREE, page, PAGE_BYTES, CALLER);
  if (machine.is_exhaustive || !is_stock(CALLER))
    fill(page, 0x0101010101010101, PAGE_BYTES);
  __atomic_fetch_and(&machine.used_pages[index / 64], ~(1ul << index % 64), __ATOMIC_SEQ_CST);
}

void *turnstile_own_memset(void *start, int byte, u32 bytes) {
  turnstile_access(TURNSTILE_WRITE, start, bytes, CALLER);
  fill(start, (unsigned char)byte * 0x0101010101010101ul, bytes);
  return start;
}

void *turnstile_own_memmove(void *to, const void *from, u32 bytes) {
  turnstile_access_from(TURNSTILE_WRITE, to, bytes, from, bytes, CALLER);
  copy(to, from, bytes);
  return to;
}
ALIAS(turnstile_own_memcpy, turnstile_own_memmove);

void turnstile_xv6_fill(void *start, u32 value, u64 count, int bytes) {
  const void *site = turnstile_blame(CALLER, *(void **)HERE);
  turnstile_access(TURNSTILE_WRITE, start, count * bytes, site);
  u64 pattern = bytes == 1 ? (value & 0xff) * 0x0101010101010101ul : value * 0x100000001ul;
  fill(start, pattern, count * bytes);
}

// Whether a process may use these bytes. Turnstile's kernel knows about the few that are unusual.
static int is_users(u64 address, u64 bytes, int act) {
  if (address >= PROCESS_BYTES || bytes > PROCESS_BYTES - address)
    return 0;
  if (address >= TURNSTILE_TREE_STACK_START || bytes == 0)
    return 1;
  return REQUEST(PROBE, address, bytes, act == TURNSTILE_WRITE, NULL) == 0;
}

// Puts the arguments of a copy in their usual places, after the page table.
#define COPY(name)                                                            \
  static int name(char *to, char *from, u32 bytes, const void *site);         \
  int turnstile_own_##name(long table, long a, long b, long c, long d) {      \
    if (table != MEMBER(long, self()->proc, page_table) && !self()->loaded)   \
      needs("`" #name "` with another page table than the caller's", CALLER); \
    if (layout.copies_take_size)                                              \
      a = b, b = c, c = d;                                                    \
    return name((char *)a, (char *)b, c, blame(self(), HERE));                \
  }                                                                           \
  static int name(char *to, char *from, u32 bytes, const void *site)

COPY(copyout) {
  // Turnstile passes the arguments of `exec` itself.
  if (self()->loaded)
    return 0;
  to = layout.is_riscv ? to : (char *)(u64)(u32)(u64)to;
  if (!is_users((u64)to, bytes, TURNSTILE_WRITE))
    return -1;
  turnstile_access_from(TURNSTILE_WRITE, to, bytes, from, bytes, site);
  copy(to, from, bytes);
  return 0;
}

COPY(copyin) {
  if (!is_users((u64)from, bytes, TURNSTILE_READ))
    return -1;
  turnstile_access_from(TURNSTILE_WRITE, to, bytes, from, bytes, site);
  copy(to, from, bytes);
  return 0;
}

COPY(copyinstr) {
  for (u32 done = 0; done < bytes; done++) {
    int is_new_page = done == 0 || (u64)(from + done) % PAGE_BYTES == 0;
    if (is_new_page && !is_users((u64)from + done, 1, TURNSTILE_READ))
      break;
    if (!(to[done] = from[done])) {
      turnstile_note(TURNSTILE_WRITE, to, done + 1, site);
      return 0;
    }
  }
  return -1;
}

// Argument `index` of the syscall in progress, whatever has become of `argint`.
static u64 argument(struct task *me, int index) {
  char *frame = MEMBER(char *, me->proc, frame);
  if (layout.is_riscv)
    return (&MEMBER(u64, frame, result))[index];
  return ((u32 *)(u64)MEMBER(u32, frame, sp))[1 + index];
}

long turnstile_own_sys_sbrk(void) {
  int change = argument(self(), 0);
  long old_end = NATIVE(sbrk, change, 0, 0);
  heap_bytes += old_end < 0 ? 0 : change;
  return old_end;
}
