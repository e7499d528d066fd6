/* A tree's kernel, the machine and some programs. host-cli fills in the words between at signs. */
ENTRY(turnstile_start)
@VARIABLES@

PHDRS {
  code PT_LOAD FLAGS(5);
  constants PT_LOAD FLAGS(4);
  spill PT_LOAD FLAGS(6);
  private PT_LOAD FLAGS(6);
  machine PT_LOAD FLAGS(6);
  kernel PT_LOAD FLAGS(6);
}

SECTIONS {
  . = @PROGRAM@;
  /* The machine tells whose code a call came from by its address. */
  .text : {
    turnstile_stock_start = .;
    @STOCK@
    turnstile_library_start = .;
    machine.o(.text .text.*)
    @HOOKS@(.text .text.*)
    k-*.o(@LIBRARY@)
    turnstile_helpers_start = .;
    k-*.o(@HELPERS@)
    turnstile_stock_end = .;
    u*-library.o(.text .text.*)
    u*.o(@HELPERS@)
    turnstile_helpers_end = .;
    . += 16;
    *(.text .text.*)
  } :code

  . = ALIGN(4096);
  .rodata : { *(.rodata .rodata.*) } :constants

  . = ALIGN(4096);
  .spill : { *(.bss.turnstile_spill) } :spill

  . = ALIGN(4096);
  .got : { *(.got .got.*) } :private
  .data : {
    machine.o(.data .data.*)
    @DATA@
  } :private
  .bss : {
    machine.o(.bss)
    @BSS@
    @COPIES@
  } :private

  /* All processes share the rest. The kernel's variables come last, away from the machine's. */
  . = @SHARED@;
  .machine : { *(.bss.turnstile_machine) *(.bss.turnstile_stacks) *(.bss.turnstile_pages) } :machine

  . = ALIGN(4096);
  .kernel_data : { *(.data .data.*) } :kernel
  .kernel_bss : { *(.bss COMMON .bss.*) } :kernel

  /DISCARD/ : { *(.eh_frame .note .note.* .comment .init_array* .fini_array* .llvm_addrsig) }
}
