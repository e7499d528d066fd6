//! The names of the functions that xv6 comes with, on x86 and on RISC-V, old and new.

use std::path::Path;

/// For each file, its functions.
const STOCK: &[(&str, &str)] = &[
    (
        "proc.c",
        "pinit procinit proc_mapstacks cpuid mycpu myproc allocpid allocproc freeproc \
         proc_pagetable proc_freepagetable userinit growproc fork kfork reparent exit kexit wait \
         kwait scheduler sched yield forkret sleep sleep_prepare wakeup1 wakeup kill kkill setkilled killed \
         either_copyout either_copyin procdump",
    ),
    ("spinlock.c", "initlock acquire release getcallerpcs holding pushcli popcli push_off pop_off"),
    ("sleeplock.c", "initsleeplock acquiresleep releasesleep holdingsleep"),
    ("syscall.c", "fetchint fetchaddr fetchstr argraw argint argaddr argptr argstr syscall"),
    (
        "sysproc.c",
        "sys_fork sys_exit sys_wait sys_kill sys_getpid sys_sbrk sys_sleep sys_pause sys_uptime",
    ),
    (
        "sysfile.c",
        "argfd fdalloc sys_dup sys_read sys_write sys_close sys_fstat sys_link isdirempty \
         sys_unlink create sys_open sys_mkdir sys_mknod sys_chdir sys_exec sys_pipe",
    ),
    (
        "trap.c",
        "tvinit idtinit trap trapinit trapinithart usertrap usertrapret prepare_return kerneltrap \
         clockintr devintr",
    ),
    ("main.c", "main mpenter mpmain startothers"),
    ("kalloc.c", "kinit kinit1 kinit2 freerange kfree kalloc"),
    ("string.c", "memset memcmp memmove memcpy strncmp strncpy safestrcpy strlen"),
    (
        "console.c",
        "printint cprintf panic cgaputc consputc consoleintr consoleread consolewrite consoleinit",
    ),
    ("printf.c", "putc printint printptr vprintf fprintf printf panic printfinit"),
    ("pipe.c", "pipealloc pipeclose pipewrite piperead"),
    ("file.c", "fileinit filealloc filedup fileclose filestat fileread filewrite"),
    ("exec.c", "exec kexec loadseg flags2perm"),
    (
        "vm.c",
        "seginit walkpgdir mappages setupkvm kvmalloc switchkvm switchuvm inituvm loaduvm allocuvm \
         deallocuvm freevm clearpteu copyuvm uva2ka copyout kvmmake kvminit kvminithart walk \
         walkaddr kvmmap uvmunmap uvmcreate uvmfirst uvminit uvmalloc uvmdealloc freewalk uvmfree \
         uvmcopy uvmclear copyin copyinstr",
    ),
    (
        "ulib.c",
        "_main start strcpy strcmp strlen memset strchr gets stat atoi memmove memcmp memcpy sbrk",
    ),
    ("umalloc.c", "free morecore malloc"),
    ("x86.h", "xchg stosb stosl cli sti readeflags"),
    (
        "riscv.h",
        "intr_on intr_off intr_get r_sstatus w_sstatus r_tp r_scause r_sepc rc_sstatus s_sstatus c_sstatus",
    ),
    ("init.c", "main"),
    ("bio.c", "binit bget bread bwrite brelse bpin bunpin"),
    ("fs.c", "iinit fsinit iget idup ilock iunlock iput iunlockput namei nameiparent namex"),
    ("log.c", "initlog begin_op end_op log_write"),
];

/// Whether xv6 has a function of this name in a file of this name.
#[doc(hidden)]
pub fn is_stock(path: &str, function: &str) -> bool {
    stock_functions(path).any(|it| it == function)
}

/// The functions that xv6 has in a file of this name.
#[doc(hidden)]
pub fn stock_functions(path: &str) -> impl Iterator<Item = &'static str> {
    let file = Path::new(path).file_name().unwrap_or_default();
    let own = STOCK.iter().filter(move |(name, _)| *name == file);
    own.flat_map(|(_, functions)| functions.split(' '))
}
