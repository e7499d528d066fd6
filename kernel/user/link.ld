/* Two segments on pages of their own, from the start of abi::PROGRAM. Neither is writable, so fork
   has only the stack to copy. */
ENTRY(start)

PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
}

SECTIONS {
    . = 0x10000;
    .text : { *(.text .text.*) } :text

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .data.DW.ref.*) } :rodata
    .got : { *(.got .got.*) } :rodata
    .data : { *(.data .data.* .bss .bss.*) } :rodata

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table .gcc_except_table.* .note.* .comment) }
}

ASSERT(SIZEOF(.data) == 0, "a workload keeps its state on the stack or in shared memory, not in a static")
