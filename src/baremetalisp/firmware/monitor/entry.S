// Reset, and the registers that the two worlds share.

#include "../privileged.h"

#define IMAGE_BYTES 32                  // The field of the kernel's header, in firmware/header.py.
#define CPUECTLR s3_1_c15_c2_1
#define CPUECTLR_COHERENT 0x40

    .arch_extension simd
    .arch_extension fp
    program_header

// Runs wherever the board put the image, so it must use only relative addresses until `in_ram`.
boot:
    mrs     x19, mpidr_el1
    and     x19, x19, #0xffffff
    ldr     x0, =CORES
    cmp     x19, x0
    b.hs    park
    mrs     x0, CPUECTLR
    orr     x0, x0, #CPUECTLR_COHERENT
    msr     CPUECTLR, x0
    ldr     x0, =STACK_TOP
    ldr     x1, =STACK_STRIDE
    madd    x20, x19, x1, x0            // The word above this core's stack is its gate.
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
1:  enable_mmu el3, alle3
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

// switch_worlds(leaving, entering) takes the addresses of two areas of SHARED_STATE_BYTES (core.py).
    .global switch_worlds
switch_worlds:
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    st1     {v\n\().2d}, [x0], #16
    ld1     {v\n\().2d}, [x1], #16
    .endr
    .irp register, sctlr_el1, actlr_el1, cpacr_el1, csselr_el1, sp_el1, elr_el1, spsr_el1, esr_el1, far_el1, \
        afsr0_el1, afsr1_el1, par_el1, ttbr0_el1, ttbr1_el1, tcr_el1, mair_el1, amair_el1, contextidr_el1, \
        vbar_el1, tpidr_el1, tpidr_el0, tpidrro_el0, cntkctl_el1, mdscr_el1, fpcr, fpsr
    mrs     x2, \register
    str     x2, [x0], #8
    ldr     x3, [x1], #8
    msr     \register, x3
    .endr
    isb
    ret

    exception_handling el3
