// Reset, and the registers that the two worlds share.

#include "../privileged.h"

#define IMAGE_BYTES 32                  // The field of the kernel's header, in secure/platforms/firmware/header.py.
#define CPUECTLR s3_1_c15_c2_1
#define CPUECTLR_COHERENT 0x40
#define SYSTEM_CONTROL_AT_RESET 0x30c50838  // MMU and caches off, little-endian
#define FIRST_CORTEX 0x410d00           // The implementer and the part, as MIDR_EL1 has them.
#define HAVE_CPUECTLR 0x198             // One bit for each of the A53, A35, A57 and A72, counted from there.
#define NO_TABLE_WALKS 0x800080         // In TCR_EL1.

    program_header

// Runs wherever the board put the image, so it must use only relative addresses until `in_ram`.
boot:
    ldr     x0, =SYSTEM_CONTROL_AT_RESET
    msr     sctlr_el3, x0
    isb
    mrs     x19, mpidr_el1
    and     x19, x19, #0xffffff
    ldr     x0, =CORES
    cmp     x19, x0
    b.hs    park

    mrs     x1, midr_el1                // Older cores must join the others before any cache maintenance.
    ubfx    w0, w1, #4, #12
    lsr     w1, w1, #24
    orr     w0, w0, w1, lsl #16
    ldr     w1, =FIRST_CORTEX
    sub     w0, w0, w1
    cmp     w0, #32
    b.hs    1f
    mov     w1, #HAVE_CPUECTLR
    lsr     w1, w1, w0
    tbz     w1, #0, 1f
    mrs     x0, CPUECTLR
    orr     x0, x0, #CPUECTLR_COHERENT
    msr     CPUECTLR, x0
    isb

1:  ldr     x0, =STACK_TOP
    ldr     x1, =STACK_STRIDE
    mul     x1, x1, x19                 // Not MADD, which after a load would meet the A53's erratum 835769.
    add     x20, x0, x1                 // The word above this core's stack is its gate.
    cbnz    x19, wait_at_gate

    ldr     x0, =CODE_BASE              // Code that programs the flash cannot run from it.
    adr     x1, _start
    ldr     x2, =KERNEL_OFFSET + IMAGE_BYTES
    ldr     w2, [x1, x2]
    copy_blocks
    b       leave_boot_memory

wait_at_gate:
    str     xzr, [x20]                  // RAM may have kept its contents through the reset.
1:  wfe
    ldr     x0, [x20]
    cbz     x0, 1b

leave_boot_memory:
    dsb     sy
    ic      iallu
    dsb     sy
    isb
    ldr     x0, =in_ram
    br      x0

in_ram:
    install_vectors el3
    mov     sp, x20
    cbnz    x19, 1f
    initialise_data
    bl      py_monitor_boot
1:  bl      py_monitor_prepare_core
    enable_mmu el3, alle3
    mov     x0, x19
    bl      py_monitor_main

fatal:
    mov     x0, #0
    .global rt_panic
rt_panic:
    set_stack STACK_TOP
    bl      py_monitor_fatal
park:
    wfi
    b       park

// switch_worlds(leaving, entering, scr) takes the addresses of two areas of SHARED_STATE_BYTES (core.py).
// While the registers are half of each world's, table walks are off: a speculative one could leave a false
// entry in the TLB (errata 1530924 of the A53 and 1319367 of the A72).
    .global switch_worlds
switch_worlds:
    mov     x4, x2
    mrs     x2, sctlr_el1
    mrs     x3, tcr_el1
    stp     x2, x3, [x0], #16
    ldp     x5, x6, [x1], #16
    ldr     x7, =NO_TABLE_WALKS
    orr     x3, x3, x7
    msr     tcr_el1, x3
    isb
    orr     x2, x2, #1
    msr     sctlr_el1, x2
    isb
    exchange_registers actlr_el1, cpacr_el1, csselr_el1, sp_el1, elr_el1, spsr_el1, esr_el1, far_el1, afsr0_el1, \
        afsr1_el1, par_el1, ttbr0_el1, ttbr1_el1, mair_el1, amair_el1, contextidr_el1, vbar_el1, tpidr_el1, \
        tpidr_el0, tpidrro_el0, cntkctl_el1, mdscr_el1
    msr     scr_el3, x4
    isb
    msr     sctlr_el1, x5
    isb
    msr     tcr_el1, x6
    isb
    ret

// save_vectors(area, has_first_fault) and load_vectors take an area of VECTOR_BYTES (vector_state.py).
    .arch_extension sve
.macro each_vector op
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    \op     z\n, [x0, #\n, mul vl]
    .endr
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15
    \op     p\n, [x2, #\n, mul vl]
    .endr
.endm

    .global save_vectors, load_vectors
save_vectors:
    add     x2, x0, #32 * 256
    each_vector str
    cbz     x1, 1f
    rdffr   p0.b
    str     p0, [x2, #16, mul vl]
1:  ret

load_vectors:
    add     x2, x0, #32 * 256
    cbz     x1, 1f
    ldr     p0, [x2, #16, mul vl]
    wrffr   p0.b
1:  each_vector ldr
    ret

// Undoes what a lower level has taught the branch predictor, before the first indirect branch. TPIDR_EL3
// says how (`defence` in processor.py).
.macro forget_branches
    mrs     x2, tpidr_el3
    cbz     x2, 4f
    tbz     x2, #63, 2f
    mrs     x2, sctlr_el3
    bic     x3, x2, #1
    msr     sctlr_el3, x3
    isb
    msr     sctlr_el3, x2
    b       3f
2:  b       . + 4
    subs    x2, x2, #1
    b.ne    2b
    dsb     nsh
3:  isb
4:
.endm

    exception_handling el3, forget_branches
