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
