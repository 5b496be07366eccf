// OpenSBI starts one hart here, in supervisor mode, with its number in a0.

    .option norvc                       // The header's first word must be one whole instruction.
    .option norelax

// The header that secure/platforms/firmware/header.py describes.
    .section .text.header, "ax"
    .global _start
_start:
    j       boot
    .ascii  "BLSP"
    .long   code_bytes, data_offset, data_bytes, memory_bytes
    .skip   40

boot:
    csrw    sscratch, a0
    lla     t0, rt_panic
    csrw    stvec, t0

// A crash or a trap starts the service afresh, as the kernel would on Arm.
    .global rt_panic
rt_panic:
    lla     t0, DATA_BASE
    lla     t1, data_image
    lla     t2, data_end
1:  ld      t3, 0(t1)
    sd      t3, 0(t0)
    addi    t0, t0, 8
    addi    t1, t1, 8
    bltu    t0, t2, 1b

    lla     t1, bss_end
    jal     zero_words
    lla     t0, ARENA_START
    lla     t1, ARENA_END
    jal     zero_words

    lla     sp, STACK_END
    lla     a0, ARENA_START
    sub     a1, t1, a0
    mv      a2, sp
    lla     a3, STACK_START
    sub     a3, a2, a3
    rdtime  a4                          // It keys the service's hash tables.
    call    rt_start
    call    py_main
    j       rt_panic

// Clears from t0 up to t1.
1:  sd      zero, 0(t0)
    addi    t0, t0, 8
zero_words:
    bltu    t0, t1, 1b
    ret
