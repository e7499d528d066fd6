/* Two segments, packed closely: every page that a run touches costs it a fault. The first begins
   with the ELF header, where the C library finds the thread-local variables and the unwinder's
   index. host-cli defines the two symbols. */
ENTRY(_start)

PHDRS {
  code PT_LOAD FILEHDR PHDRS FLAGS(5);
  variables PT_LOAD FLAGS(6);
  thread_local PT_TLS;
  unwinding PT_GNU_EH_FRAME;
}

SECTIONS {
  . = turnstile_program_start + SIZEOF_HEADERS;

  /* Functions from the C++ library's headers are compiled with the program, but are not the
     user's. Their mangled names tell them apart: std::, its abbreviations, and GNU's own. */
  .text : {
    turnstile_headers_start = .;
    turnstile-unit-*(
      .text._ZS[tabsiod]* .text._ZNS[tabsiod]* .text._ZN[KVRO]S[tabsiod]* .text._ZN[KV][KRO]St*
      .text._ZZSt* .text._ZZNSt* .text._ZZN[KVRO]St* .text._ZZZNSt* .text._ZZZN[KVRO]St*
      .text._ZN9__gnu_cxx* .text._ZNK9__gnu_cxx* .text._ZL*__gthread_* .text._ZnwmPv
      .text._ZdlPvS_ .text.__clang_call_terminate)
    turnstile_user_start = .;
    turnstile-unit-*(.text .text.*)
    turnstile_user_end = .;
    . += 16;
    turnstile_cxx_threads_start = .;
    *libstdc++.a:thread.o(.text .text.*)
    turnstile_cxx_threads_end = .;
    *(.text .text.*)
  } :code
  .init : { KEEP(*(SORT_NONE(.init))) }
  .fini : { KEEP(*(SORT_NONE(.fini))) }
  .plt : { *(.plt) *(.iplt) }
  __libc_freeres_fn : { *(__libc_freeres_fn) }
  .rodata : { *(.rodata .rodata.*) }
  .rela.plt : {
    PROVIDE_HIDDEN(__rela_iplt_start = .);
    *(.rela.plt) *(.rela.iplt) *(.rela.dyn)
    PROVIDE_HIDDEN(__rela_iplt_end = .);
  }
  .eh_frame_hdr : { *(.eh_frame_hdr) } :code :unwinding
  .eh_frame : { KEEP(*(.eh_frame)) } :code
  .gcc_except_table : { *(.gcc_except_table .gcc_except_table.*) }
  PROVIDE(etext = .);

  . = ALIGN(turnstile_page_bytes);
  .tdata : { *(.tdata .tdata.*) } :variables :thread_local
  .tbss : { *(.tbss .tbss.*) *(.tcommon) } :variables :thread_local
  .preinit_array : {
    PROVIDE_HIDDEN(__preinit_array_start = .);
    KEEP(*(.preinit_array))
    PROVIDE_HIDDEN(__preinit_array_end = .);
  } :variables
  .init_array : {
    PROVIDE_HIDDEN(__init_array_start = .);
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*))) KEEP(*(.init_array))
    PROVIDE_HIDDEN(__init_array_end = .);
  } :variables
  .fini_array : {
    PROVIDE_HIDDEN(__fini_array_start = .);
    KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*))) KEEP(*(.fini_array))
    PROVIDE_HIDDEN(__fini_array_end = .);
  }
  .data.rel.ro : { *(.data.rel.ro .data.rel.ro.*) }
  .got : { *(.got) *(.igot) }
  .got.plt : { *(.got.plt) *(.igot.plt) }
  .data : { *(.data .data.*) }
  PROVIDE(edata = .);

  /* The user's variables come last, so that running off the end of an array spares the library. */
  .bss : {
    *(EXCLUDE_FILE(turnstile-unit-*) .bss EXCLUDE_FILE(turnstile-unit-*) .bss.*)
    *(COMMON) *(.bss .bss.*)
  }
  _end = .;
  PROVIDE(end = .);

  /DISCARD/ : { *(.note .note.* .comment .stapsdt.base .llvm_addrsig .gnu.warning .gnu.warning.*) }
}
