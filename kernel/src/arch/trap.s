# Into ring 3 and back, and interrupts of the kernel itself.
#
# To Rust, `resume_*` is a function that returns when the process traps. Its argument is a
# `Registers`, whose layout these offsets follow.

.set field, 0
.irp r, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15, rip, rflags, rsp, error
.set .L\r, field
.set field, field + 8
.endr
.set .Lxmm, {XMM}

.macro leave_kernel
    .irp r, rbx, rbp, r12, r13, r14, r15
    pushq %\r
    .endr
    movq %rsp, %gs:{KERNEL_RSP}
    movq %rdi, %gs:{REGISTERS}
    movq .Lrax(%rdi), %rax; movq .Lrbx(%rdi), %rbx; movq .Lrbp(%rdi), %rbp; movq .Lr12(%rdi), %r12
    movq .Lr13(%rdi), %r13; movq .Lr14(%rdi), %r14; movq .Lr15(%rdi), %r15
.endm

# Saves what both kinds of trap keep, into the `Registers` at rsp.
.macro save_common
    movq %rax, .Lrax(%rsp); movq %rbx, .Lrbx(%rsp); movq %rdx, .Lrdx(%rsp); movq %rsi, .Lrsi(%rsp)
    movq %rdi, .Lrdi(%rsp); movq %rbp, .Lrbp(%rsp); movq %r8, .Lr8(%rsp);   movq %r12, .Lr12(%rsp)
    movq %r13, .Lr13(%rsp); movq %r14, .Lr14(%rsp); movq %r15, .Lr15(%rsp)
.endm

.macro return_to_kernel
    movq %gs:{KERNEL_RSP}, %rsp
    .irp r, r15, r14, r13, r12, rbp, rbx
    popq %\r
    .endr
    ret
.endm

# The XMM registers are moved by hand: under emulation that is several times faster than fxsave.
.macro save_xmm offset
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps %xmm\n, (\offset + 16 * \n)(%rsp)
    .endr
.endm
.macro load_xmm offset, base
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movaps (\offset + 16 * \n)(\base), %xmm\n
    .endr
.endm

.text
.global resume_after_syscall, resume_after_linux_syscall, resume_after_trap
.global syscall_entry, linux_syscall_entry, trap_entries

resume_after_syscall:
    leave_kernel
    movq .Lrip(%rdi), %rcx; movq .Lrflags(%rdi), %r11; movq .Lrsp(%rdi), %rsp
    .irp r, edx, esi, edi, r8d, r9d, r10d   # A syscall may clobber these, but must leak nothing.
    xorl %\r, %\r
    .endr
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    pxor %xmm\n, %xmm\n
    .endr
    swapgs
    sysretq

resume_after_linux_syscall:
    leave_kernel
    load_xmm .Lxmm, %rdi
    movq .Lrip(%rdi), %rcx; movq .Lrflags(%rdi), %r11; movq .Lrsp(%rdi), %rsp
    movq .Lrdx(%rdi), %rdx; movq .Lrsi(%rdi), %rsi; movq .Lr8(%rdi), %r8
    movq .Lr9(%rdi), %r9;   movq .Lr10(%rdi), %r10; movq .Lrdi(%rdi), %rdi
    swapgs
    sysretq

resume_after_trap:
    leave_kernel
    pushq ${USER_DATA}; pushq .Lrsp(%rdi); pushq .Lrflags(%rdi); pushq ${USER_CODE}; pushq .Lrip(%rdi)
    load_xmm .Lxmm, %rdi
    movq .Lrcx(%rdi), %rcx; movq .Lrdx(%rdi), %rdx; movq .Lrsi(%rdi), %rsi; movq .Lr8(%rdi), %r8
    movq .Lr9(%rdi), %r9;   movq .Lr10(%rdi), %r10; movq .Lr11(%rdi), %r11; movq .Lrdi(%rdi), %rdi
    swapgs
    iretq

.macro enter_by_syscall                     # rcx holds the process's rip, and r11 its flags.
    swapgs
    movq %rsp, %gs:{USER_RSP}
    movq %gs:{REGISTERS}, %rsp
.endm

linux_syscall_entry:
    enter_by_syscall
    movq %r9, .Lr9(%rsp); movq %r10, .Lr10(%rsp)
    save_xmm .Lxmm
    jmp 1f

syscall_entry:
    enter_by_syscall
1:  save_common
    movq %rcx, .Lrip(%rsp); movq %r11, .Lrflags(%rsp)
    movq %gs:{USER_RSP}, %rax; movq %rax, .Lrsp(%rsp)
    movl ${SYSCALL}, %eax
    return_to_kernel

# One entry for each vector. Each leaves the same on the stack: vector, error code, rip, cs, rflags,
# rsp, ss. That stack is always one of the CPU's spare ones, never the interrupted code's, which may
# keep data in the 128 bytes below its stack pointer (the red zone).
.balign {ENTRY_BYTES}
trap_entries:
    .set vector, 0
    .rept {VECTORS}
    .balign {ENTRY_BYTES}
    .if (({WITH_ERROR_CODE} >> vector) & 1) == 0
    pushq $0
    .endif
    pushq $vector
    jmp trap_common
    .set vector, vector + 1
    .endr

# A trap clears SS, which `syscall` does not. The CPU has no use for it, but an emulator translates
# the whole kernel once for each state of that register.
kernel_data:
    .word {KERNEL_DATA}

trap_common:
    movw kernel_data(%rip), %ss
    cld
    testb $3, 24(%rsp)
    jz trap_in_kernel
    swapgs
    movq %rsp, %gs:{USER_RSP}
    movq %gs:{REGISTERS}, %rsp
    save_common
    movq %rcx, .Lrcx(%rsp); movq %r9, .Lr9(%rsp); movq %r10, .Lr10(%rsp); movq %r11, .Lr11(%rsp)
    save_xmm .Lxmm
    movq %gs:{USER_RSP}, %rdx
    movq 8(%rdx), %rax;  movq %rax, .Lerror(%rsp)
    movq 16(%rdx), %rax; movq %rax, .Lrip(%rsp)
    movq 32(%rdx), %rax; movq %rax, .Lrflags(%rsp)
    movq 40(%rdx), %rax; movq %rax, .Lrsp(%rsp)
    movq (%rdx), %rax
    return_to_kernel

trap_in_kernel:                             # Saves what a C function may clobber, and calls one.
    .irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11
    pushq %\r
    .endr
    leaq 72(%rsp), %rdi
    subq $256, %rsp
    save_xmm 0
    call {kernel_trap}
    load_xmm 0, %rsp
    addq $256, %rsp
    .irp r, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax
    popq %\r
    .endr
    addq $16, %rsp
    iretq
