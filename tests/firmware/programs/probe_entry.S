// The entry of probe.c, and what it cannot say in C.

#include "../../../src/baremetalisp/secure/platforms/firmware/program.h"

    .arch_extension simd
    .arch_extension fp
    program_header

boot:
    set_stack STACK_TOP
    initialise_data
    adr     x0, vectors
    msr     vbar_el1, x0
    mov     x0, #3 << 20                // Allow SIMD.
    msr     cpacr_el1, x0
    isb
    b       probe_main

    .global second_core
second_core:
    set_stack STACK_TOP - 0x10000
    b       second_main

    .global rt_panic
rt_panic:
    b       rt_panic

// try_load(address, &value) and try_store(address, value) return 0, or the syndrome of the abort.
    .global try_load, try_store
try_load:
    ldr     w2, [x0]
    str     x2, [x1]
    mov     x0, #0
    ret
try_store:
    str     w1, [x0]
    mov     x0, #0
    ret

// The same for a register of a GICv3 that belongs to EL3.
    .global try_group_0
try_group_0:
    mrs     x0, icc_iar0_el1
    mov     x0, #0
    ret

// vector_call(message, before, after, streaming) loads every SVE register from `before`, at the greatest
// length, makes a call, and stores them at `after`. It returns the length then, with SVCR in the upper half.
    .arch_extension sve
.macro each_vector op, base
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op     z\n, [\base, #\n, mul vl]
    .endr
    add     x9, \base, #32 * 256
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15
    \op     p\n, [x9, #\n, mul vl]
    .endr
.endm

    .global vector_call
vector_call:
    ldr     x9, =0x03330000             // Allow SIMD, SVE and SME.
    msr     cpacr_el1, x9
    isb
    ldr     x9, =0x8000000f
    msr     s3_0_c1_c2_6, x9            // SMCR_EL1
    mov     x9, #15
    msr     s3_0_c1_c2_0, x9            // ZCR_EL1
    msr     s3_3_c4_c2_2, x3            // SVCR
    isb
    ptrue   p0.b, vl7
    wrffr   p0.b
    each_vector ldr, x1
    mov     x10, x2
    mov     x2, x0
    mov     x1, #0
    ldr     x0, =0x32000004
    smc     #0
    each_vector str, x10
    rdffr   p0.b
    str     p0, [x9, #16, mul vl]
    rdvl    x0, #1
    mrs     x9, s3_3_c4_c2_2
    orr     x0, x0, x9, lsl #32
    msr     s3_3_c4_c2_2, xzr
    ret

#define SYSTEM_REGISTERS csselr_el1, sp_el0, elr_el1, spsr_el1, esr_el1, far_el1, afsr0_el1, afsr1_el1, par_el1, \
    ttbr0_el1, ttbr1_el1, tcr_el1, mair_el1, amair_el1, contextidr_el1, tpidr_el1, tpidr_el0, tpidrro_el0, \
    cntkctl_el1, fpcr, fpsr
#define GENERAL 4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30

// Writes the SIMD registers, x4 to x30 and the system registers to x1. Changes x1 and x2.
.macro snapshot
    .irp n, 0,1,2,3,GENERAL,31
    str     q\n, [x1], #16
    .endr
    .irp n, GENERAL
    str     x\n, [x1], #8
    .endr
    .irp register, SYSTEM_REGISTERS, sctlr_el1, actlr_el1, cpacr_el1, vbar_el1, mdscr_el1, daif
    mrs     x2, \register
    str     x2, [x1], #8
    .endr
    mov     x2, sp
    str     x2, [x1], #8
.endm

// watched_call(registers, before, after) fills every register with a pattern, and makes the SMC in
// registers[0..3] between two snapshots.
    .global watched_call
watched_call:
    .irp n, 19,20,21,22,23,24,25,26,27,28,29,30,0,2
    str     x\n, [sp, #-16]!
    .endr
    ldr     x2, =0x0123456789abcdef
    .irp n, GENERAL
    add     x\n, x2, #\n
    dup     v\n\().2d, x\n
    .endr
    .irp n, 0,1,2,3,31
    movi    v\n\().16b, #0x40 + \n
    .endr
    .irp register, SYSTEM_REGISTERS
    ror     x2, x2, #5
    msr     \register, x2
    .endr
    snapshot
    ldp     x2, x3, [x0, #16]
    ldp     x0, x1, [x0]
    smc     #0
    stp     x0, x1, [sp, #-16]!
    ldr     x0, [sp, #32]
    stp     x2, x3, [x0, #16]
    ldp     x2, x3, [sp], #16
    stp     x2, x3, [x0]
    ldr     x1, [sp]
    snapshot
    .irp n, 2,0,30,29,28,27,26,25,24,23,22,21,20,19
    ldr     x\n, [sp], #16
    .endr
    ret

    .balign 2048
vectors:
    .skip   0x200
    mrs     x0, esr_el1                 // An abort returns from the function that caused it.
    msr     elr_el1, x30
    eret
