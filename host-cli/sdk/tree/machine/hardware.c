// The rest of xv6's hardware: what needs no doing here, and what cannot be done.

static long nothing(void) {
  return 0;
}

static void *new_page_table(void) {
  return NEW_PAGE_TABLE;
}

#define DOES_NOTHING(name) ALIAS(turnstile_own_##name, nothing);
#define SETS_UP(name) ALIAS(turnstile_idle_##name, nothing);
#define MAKES_PAGE_TABLE(name) ALIAS(turnstile_own_##name, new_page_table);

// Harmless while booting and in stock syscalls, which get `result`, and unsupported elsewhere.
#define NEEDS(what, name, result)                     \
  long turnstile_own_##name(long a, long b, long c) { \
    needs(what ", through `" #name "`", CALLER);      \
    return result;                                    \
  }
#define PAGING(name, result) NEEDS("page tables", name, result)
#define DISK(name) NEEDS("the file system", name, 0)

// Unsupported wherever it is called.
#define ABSENT(what, name)                                                   \
  void turnstile_own_##name(void) {                                          \
    give_up(TURNSTILE_UNSUPPORTED, what ", through `" #name "`", CALLER);    \
  }
#define NO_DISK(name) ABSENT("the file system", name)
#define NO_SYSCALL(name)                                                     \
  void turnstile_own_sys_##name(void) {                                      \
    give_up(TURNSTILE_UNSUPPORTED, "the syscall `" #name "`", self()->site); \
  }

// clang-format off
SETS_UP(consoleinit) SETS_UP(printfinit) SETS_UP(printkinit) SETS_UP(binit) SETS_UP(fileinit)
SETS_UP(iinit) SETS_UP(idtinit) SETS_UP(trapinithart)

DOES_NOTHING(kinit) DOES_NOTHING(kinit1) DOES_NOTHING(kinit2) DOES_NOTHING(freerange)
DOES_NOTHING(mpinit) DOES_NOTHING(seginit) DOES_NOTHING(picinit) DOES_NOTHING(picenable)
DOES_NOTHING(lapicinit) DOES_NOTHING(lapiceoi) DOES_NOTHING(microdelay) DOES_NOTHING(timerinit)
DOES_NOTHING(ioapicinit) DOES_NOTHING(ioapicenable) DOES_NOTHING(uartinit) DOES_NOTHING(ideinit)
DOES_NOTHING(plicinit) DOES_NOTHING(plicinithart) DOES_NOTHING(virtio_disk_init)
DOES_NOTHING(pci_init) DOES_NOTHING(startothers) DOES_NOTHING(getcallerpcs)
DOES_NOTHING(fsinit) DOES_NOTHING(initlog) DOES_NOTHING(begin_op) DOES_NOTHING(end_op)
DOES_NOTHING(iput) DOES_NOTHING(bootothers) DOES_NOTHING(mpbcpu) DOES_NOTHING(vmenable)

// No device ever interrupts.
DOES_NOTHING(ideintr) DOES_NOTHING(kbdintr) DOES_NOTHING(uartintr) DOES_NOTHING(virtio_disk_intr)
DOES_NOTHING(plic_claim) DOES_NOTHING(plic_complete) DOES_NOTHING(vmfault)

DOES_NOTHING(kvmalloc) DOES_NOTHING(kvminit) DOES_NOTHING(kvminithart) DOES_NOTHING(switchkvm)
DOES_NOTHING(switchuvm) DOES_NOTHING(inituvm) DOES_NOTHING(uvminit) DOES_NOTHING(uvmfirst)
DOES_NOTHING(uvmcopy) DOES_NOTHING(freevm) DOES_NOTHING(uvmfree) DOES_NOTHING(freewalk)
DOES_NOTHING(proc_freepagetable) DOES_NOTHING(proc_mapstacks) DOES_NOTHING(vmprint)

MAKES_PAGE_TABLE(setupkvm) MAKES_PAGE_TABLE(copyuvm) MAKES_PAGE_TABLE(uvmcreate)
MAKES_PAGE_TABLE(proc_pagetable) MAKES_PAGE_TABLE(kvmmake)

PAGING(mappages, 0) PAGING(kvmmap, 0) PAGING(uvmunmap, 0) PAGING(clearpteu, 0) PAGING(uvmclear, 0)
PAGING(allocuvm, c) PAGING(deallocuvm, c) PAGING(uvmalloc, c) PAGING(uvmdealloc, c)
PAGING(loaduvm, 0) PAGING(loadseg, 0)
ABSENT("page tables", walkpgdir) ABSENT("page tables", walk) ABSENT("page tables", walkaddr)
ABSENT("page tables", uva2ka) ABSENT("page tables", kvmpa)

DISK(ilock) DISK(iunlock) DISK(iunlockput)
NO_DISK(nameiparent) NO_DISK(dirlookup) NO_DISK(dirlink) NO_DISK(ialloc) NO_DISK(iupdate)
NO_DISK(itrunc) NO_DISK(writei) NO_DISK(stati) NO_DISK(bread) NO_DISK(bwrite) NO_DISK(brelse)
NO_DISK(log_write) NO_DISK(filealloc) NO_DISK(readsb)
ABSENT("the console's input", consoleread) ABSENT("the console's device", consolewrite)

NO_SYSCALL(link) NO_SYSCALL(mkdir) NO_SYSCALL(mknod) NO_SYSCALL(chdir)
// clang-format on
