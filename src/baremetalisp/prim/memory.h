/* The compiled bodies of memory.py. */
#define PRIM_MEMORY_ACCESS(bits)                                     \
    RT_INLINE i64 prim_memory_load##bits(i64 address) {              \
        return (i64)(*(volatile uint##bits##_t *)address);           \
    }                                                                \
    RT_INLINE void prim_memory_store##bits(i64 address, i64 value) { \
        *(volatile uint##bits##_t *)address = (uint##bits##_t)value; \
    }
PRIM_MEMORY_ACCESS(8)
PRIM_MEMORY_ACCESS(16)
PRIM_MEMORY_ACCESS(32)
PRIM_MEMORY_ACCESS(64)

RT_INLINE void prim_memory_copy(i64 destination, i64 source, i64 length) {
    __builtin_memmove((void *)destination, (const void *)source, (size_t)length);
    __asm__ volatile("" ::: "memory");
}

RT_INLINE void prim_memory_fill(i64 destination, i64 byte, i64 length) {
    __builtin_memset((void *)destination, (u8)byte, (size_t)length);
    __asm__ volatile("" ::: "memory");
}

RT_INLINE i64 prim_memory_address_of(Value buffer) { return (i64)rt_span(buffer).data; }

/* Assembly hides the address from the optimiser, which would assume that it is not 0. */
#if defined(__aarch64__)
#define PRIM_MEMORY_LOCATE(name) "adrp %0, " name "\n add %0, %0, :lo12:" name
#elif defined(__riscv)
#define PRIM_MEMORY_LOCATE(name) "lla %0, " name
#else
#define PRIM_MEMORY_LOCATE(name) "lea " name "(%%rip), %0"
#endif
#define prim_memory_symbol_address(name) \
    ({ i64 address_; __asm__(PRIM_MEMORY_LOCATE(name) : "=r"(address_)); address_; })
