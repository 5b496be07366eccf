/* What a C compiler expects of any platform. Words are used only where they are aligned. The definitions are
   weak, so that a platform can bring faster ones. */
#include "core.h"

#define ROUTINE __attribute__((weak, no_builtin))
typedef u64 __attribute__((may_alias)) Word;

static bool is_aligned(const void *address) { return (uintptr_t)address % sizeof(Word) == 0; }

ROUTINE void *memset(void *destination, int byte, size_t size) {
    u8 *to = destination, *end = to + size;
    Word word = (u8)byte * 0x0101010101010101ULL;
    while (to < end && !is_aligned(to)) *to++ = (u8)byte;
    for (; end - to >= 32; to += 32)
        for (int i = 0; i < 4; i++) ((Word *)to)[i] = word;
    for (; end - to >= 8; to += 8) *(Word *)to = word;
    while (to < end) *to++ = (u8)byte;
    return destination;
}

ROUTINE void *memmove(void *destination, const void *source, size_t size) {
    u8 *to = destination, *end = to + size;
    const u8 *from = source;
    if ((uintptr_t)to - (uintptr_t)from < size) {
        if (is_aligned(end) && is_aligned(from + size))
            for (; size >= 8; size -= 8) *(Word *)(to + size - 8) = *(const Word *)(from + size - 8);
        while (size-- > 0) to[size] = from[size];
        return destination;
    }
    while (to < end && !is_aligned(to)) *to++ = *from++;
    if (is_aligned(from)) {
        for (; end - to >= 8; to += 8, from += 8) *(Word *)to = *(const Word *)from;
    } else if (end - to >= 24) {
        /* Each stored word is spliced from two aligned words of the source, neither of which reaches outside it. */
        for (int i = 0; i < 8; i++) *to++ = *from++;
        unsigned shift = (uintptr_t)from % 8 * 8;
        const Word *word = (const Word *)((uintptr_t)from & ~(uintptr_t)7);
        for (Word low = *word, high; end - to >= 16; to += 8, from += 8, low = high) {
            high = *++word;
            *(Word *)to = low >> shift | high << (64 - shift);
        }
    }
    while (to < end) *to++ = *from++;
    return destination;
}

ROUTINE void *memcpy(void *destination, const void *source, size_t size) { return memmove(destination, source, size); }

ROUTINE int memcmp(const void *left, const void *right, size_t size) {
    const u8 *a = left, *b = right;
    for (size_t i = 0; i < size; i++)
        if (a[i] != b[i]) return a[i] - b[i];
    return 0;
}
