// The kernel as a monitor sees it: a boot entry, then the table of secure/platforms/firmware/opteed.py.

#include "../privileged.h"

#define ENTRY_CPU_ON 2
#define RETURN_ENTRY_DONE 0xbe000000

    program_header

boot:
    install_vectors el1
    set_stack STACK_TOP
    bl      flush_own_memory
    initialise_data
    bl      py_kernel_boot
    bl      flush_own_memory
    enable_mmu el1, vmalle1
    mov     x0, #ENTRY_CPU_ON
    bl      py_kernel_enter
    ldr     x0, =RETURN_ENTRY_DONE
    adr     x1, entry_table
    smc     #0

// The kernel writes its stack, tables and data with the MMU off, which bypasses the cache. A line that an
// earlier stage left there could be written back over them, or be read in their place once the MMU is on.
flush_own_memory:
    mrs     x2, ctr_el0
    ubfx    x2, x2, #16, #4
    mov     x3, #4
    lsl     x2, x3, x2                  // The length of the shortest line.
    ldr     x0, =OWN_MEMORY
    ldr     x1, =OWN_MEMORY_END
    dsb     sy
1:  dc      civac, x0
    add     x0, x0, x2
    cmp     x0, x1
    b.lo    1b
    ic      iallu
    dsb     sy
    isb
    ret

entry_table:
    .rept 9
    bl      enter                       // The link register says which entry it was.
    .endr

enter:
    adr     x8, entry_table + 4
    sub     x8, x30, x8
    lsr     x8, x8, #2
    cmp     x8, #ENTRY_CPU_ON
    b.ne    1f
    install_vectors el1
    enable_mmu el1, vmalle1

1:  ldr     x19, =lock                  // One core at a time: the kernel has a single stack.
    mov     w9, #1
    sevl
2:  wfe
3:  ldaxr   w10, [x19]
    cbnz    w10, 2b
    stxr    w10, w9, [x19]
    cbnz    w10, 3b

    set_stack STACK_TOP
    mov     x3, x2
    mov     x2, x1
    mov     x1, x0
    mov     x0, x8
    bl      py_kernel_enter                // Returns the address of five words for the monitor.
    ldp     x1, x2, [x0, #8]
    ldp     x3, x4, [x0, #24]
    ldr     x0, [x0]
    stlr    wzr, [x19]
    smc     #0

fatal:
    mov     x0, #0
    .global rt_panic
rt_panic:
    set_stack STACK_TOP
    bl      py_kernel_fatal
1:  wfi
    b       1b

// exchange_simd(leaving, entering) takes the addresses of two areas of SIMD_BYTES (process.py).
    .arch_extension simd
    .arch_extension fp
    .global exchange_simd
exchange_simd:
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    str     q\n, [x0], #16
    ldr     q\n, [x1], #16
    .endr
    exchange_registers fpcr, fpsr
    ret

    exception_handling el1

    .bss
    .balign 4
lock:
    .skip   4
