// Assembler macros for the entry of every program.

// The header that secure/platforms/firmware/header.py describes. The image builder fills in its second half.
.macro program_header
    .section .text.header, "ax"
    .global _start
_start:
    b       boot
    .ascii  "BLSP"
    .long   code_bytes, data_offset, data_bytes, memory_bytes
    .balign 64, 0
    .text
.endm

// Copies x2 bytes, rounded up to 16, from x1 to x0.
.macro copy_blocks
    b       8f
9:  ldp     x3, x4, [x1], #16
    stp     x3, x4, [x0], #16
8:  subs    x2, x2, #16
    cmn     x2, #16
    b.gt    9b
.endm

.macro initialise_data
    ldr     x0, =DATA_BASE
    ldr     x1, =data_image
    ldr     x2, =data_bytes
    copy_blocks
    ldr     x1, =bss_end
    b       8f
9:  stp     xzr, xzr, [x0], #16
8:  cmp     x0, x1
    b.lo    9b
.endm

.macro set_stack top
    ldr     x9, =\top
    mov     sp, x9
.endm
