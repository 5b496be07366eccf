#include "../../../src/baremetalisp/secure/platforms/firmware/program.h"

    program_header

boot:
    b       misfit_main

// swap_simd(word) puts a word in both halves of every SIMD register, and sets every flag and mode of the
// floating-point unit that the word has. It returns all the bits that were set in any of them before.
    .arch_extension simd
    .arch_extension fp
    .global swap_simd
swap_simd:
    mrs     x1, fpcr
    mrs     x2, fpsr
    orr     x1, x1, x2
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    mov     x2, v\n\().d[0]
    mov     x3, v\n\().d[1]
    orr     x1, x1, x2
    orr     x1, x1, x3
    dup     v\n\().2d, x0
    .endr
    msr     fpcr, x0
    msr     fpsr, x0
    mov     x0, x1
    ret

    .global rt_panic
rt_panic:
    brk     #0
