// What the monitor and the kernel share: turning on the MMU, the vectors, and running a lower level.

#include "program.h"

#define MEMORY_ATTRIBUTES 0xff04        // index 0 is Device-nGnRE, and index 1 is write-back memory
#define TRANSLATION_CONTROL 0x80803519  // 39-bit addresses, 4 KiB pages, cached walks, no upper half
.equ SYSTEM_CONTROL_el1, 0x30d8181d   // MMU, caches, stack alignment, and writable means not executable
.equ SYSTEM_CONTROL_el3, 0x30cd183d

.macro install_vectors el
    adr     x9, vectors
    msr     vbar_\el, x9
    isb
.endm

// Uses only x9, and no stack: memory that is written with the MMU off is not coherent between cores.
.macro enable_mmu el, whole_tlb
    ldr     x9, =MEMORY_ATTRIBUTES
    msr     mair_\el, x9
    ldr     x9, =TRANSLATION_CONTROL
    msr     tcr_\el, x9
    ldr     x9, =TABLES
    msr     ttbr0_\el, x9
    tlbi    \whole_tlb
    dsb     sy
    isb
    ldr     x9, =SYSTEM_CONTROL_\el
    msr     sctlr_\el, x9
    isb
.endm

// Stores system registers at x0, and loads them from x1. Both move on.
.macro exchange_registers names:vararg
    .irp register, \names
    mrs     x2, \register
    str     x2, [x0], #8
    ldr     x3, [x1], #8
    msr     \register, x3
    .endr
.endm

// `op` is ldp or stp. Moves x2 to x29 between the registers and the context at x0.
.macro general_registers op
    \op     x2, x3, [x0, #16]
    \op     x4, x5, [x0, #32]
    \op     x6, x7, [x0, #48]
    \op     x8, x9, [x0, #64]
    \op     x10, x11, [x0, #80]
    \op     x12, x13, [x0, #96]
    \op     x14, x15, [x0, #112]
    \op     x16, x17, [x0, #128]
    \op     x18, x19, [x0, #144]
    \op     x20, x21, [x0, #160]
    \op     x22, x23, [x0, #176]
    \op     x24, x25, [x0, #192]
    \op     x26, x27, [x0, #208]
    \op     x28, x29, [x0, #224]
.endm

.macro callee_saved_registers op
    \op     x19, x20, [sp, #16]
    \op     x21, x22, [sp, #32]
    \op     x23, x24, [sp, #48]
    \op     x25, x26, [sp, #64]
    \op     x27, x28, [sp, #80]
    \op     x29, x30, [sp, #96]
.endm

// Defines run_context(context), which loads every register from a context (secure/platforms/firmware/context.py), drops
// to the lower level, and returns the kind of the next exception with the context brought up to date.
// `on_entry` names a macro to run before that return. It may change x2 and x3.
.macro exception_handling el, on_entry
    .global run_context
run_context:
    str     x0, [sp, #-112]!
    callee_saved_registers stp
    ldp     x30, x1, [x0, #240]
    msr     sp_el0, x1
    ldp     x1, x2, [x0, #256]
    msr     elr_\el, x1
    msr     spsr_\el, x2
    general_registers ldp
    ldp     x0, x1, [x0]
    eret
    dsb     nsh                         // No speculation past the eret.
    isb

leave_context:                          // x1 is the kind, and the lower level's x0 and x1 are on the stack.
    ldr     x0, [sp, #16]
    general_registers stp
    ldp     x2, x3, [sp], #16
    stp     x2, x3, [x0]
    mrs     x2, sp_el0
    stp     x30, x2, [x0, #240]
    mrs     x2, elr_\el
    mrs     x3, spsr_\el
    stp     x2, x3, [x0, #256]
    \on_entry
    mov     x0, x1
    callee_saved_registers ldp
    add     sp, sp, #112
    ret

    .balign 2048
vectors:
    .rept 8                             // From this level: a bug of ours.
    .balign 128
    b       fatal
    .endr
    .irp kind, 0, 1, 2, 3, 0, 1, 2, 3   // From a lower level: synchronous, IRQ, FIQ, SError.
    .balign 128
    stp     x0, x1, [sp, #-16]!
    mov     x1, #\kind
    b       leave_context
    .endr
.endm
