/* What the runtime's files share with each other. */
#ifndef RT_INTERNAL_H
#define RT_INTERNAL_H
#include "runtime.h"

/* No object has more bytes or items than this, so sums of lengths cannot overflow and each fits a u32. */
#define RT_MAX_LENGTH 0x7fffffffLL
#define RT_UNCHECKED __attribute__((no_sanitize("address")))

extern uintptr_t rt_stack_top;
extern u64 rt_hash_seed;
extern bool rt_has_collected;

RT_COLD _Noreturn void rt_fail_memory(void);
RT_COLD _Noreturn void rt_fail_range(void);
void rt_start_heap(void *arena, size_t size);
/* Returns the bytes that it had to read. */
i64 rt_collect(void);
void rt_forget_str_position(void);

RT_INLINE i64 rt_min(i64 a, i64 b) { return a < b ? a : b; }
RT_INLINE i64 rt_max(i64 a, i64 b) { return a > b ? a : b; }

/* `count` times `each`, as the length of a new object. */
RT_INLINE i64 rt_checked_length(i64 count, i64 each) {
    i64 length;
    if (__builtin_mul_overflow(count, each, &length) || (u64)length > RT_MAX_LENGTH) rt_fail_memory();
    return length;
}

/* Room for `needed` items, and to spare so that appending takes constant time on average. */
RT_INLINE i64 rt_grown_capacity(i64 capacity, i64 needed) {
    return rt_max(rt_checked_length(needed, 1), rt_min(capacity + capacity / 2 + 4, RT_MAX_LENGTH));
}

/* Turn the bounds of a slice into positions with 0 <= start <= stop <= length. */
RT_HELPER void rt_clip(i64 *start, i64 *stop, i64 length) {
    *start = *start < 0 ? rt_max(*start + length, 0) : rt_min(*start, length);
    *stop = rt_max(*start, *stop < 0 ? *stop + length : rt_min(*stop, length));
}

RT_INLINE void rt_move(void *to, const void *from, i64 size) {
    if (size > 0) __builtin_memmove(to, from, (size_t)size);
}

#define RT_FOR_EACH(at, dict) \
    for (i64 at = 0, stamp = rt_dict_stamp(dict); (at = rt_dict_next(dict, at, stamp)) >= 0; at++)

RT_INLINE bool rt_is_str(Value text) { return rt_class_of(text) == RT_STR; }
RT_INLINE Span rt_subspan(Span span, i64 start, i64 stop) { return (Span){span.data + start, stop - start}; }
i64 rt_text_length(Value text);
Value rt_text_new(u32 class_id, i64 size);
Value rt_text_from(u32 class_id, Span span);
/* The offset of the first `part` at or after `from`, or -1. */
i64 rt_search(Span text, Span part, i64 from);

/* A view of an integer's limbs, least significant first. It is shared with library.zig. */
typedef struct { u64 *limbs; size_t count; bool negative; } Limbs;
Limbs rt_limbs_of(Value number, u64 *storage);
Limbs rt_limbs_new(i64 count);
Value rt_limbs_finish(Limbs limbs);
void rt_divide(Value left, Value right, Value *quotient, Value *remainder);

/* powers[k] is the base to the power of `chunk << k`, where `chunk` digits fit a small integer. */
typedef struct { i64 base, chunk; Value powers[32]; } Radix;
void rt_prepare_radix(Radix *radix, i64 base, i64 digits);
/* The largest k for which `chunk << k` digits leave some of `count` over. */
RT_HELPER int rt_split_level(const Radix *radix, i64 count) { return (int)rt_i64_bit_length((count - 1) / radix->chunk) - 1; }

void zig_operate(RtOperator operator, Limbs *result, const Limbs *left, const Limbs *right, const Limbs *scratch);
void zig_divide(Limbs *quotient, Limbs *remainder, const Limbs *left, const Limbs *right, const Limbs *scratch);
u64 zig_shortest_decimal(i64 bits, i64 *exponent);
bool zig_parse_float(const u8 *text, size_t size, i64 *bits);
u64 zig_hash(const u8 *data, size_t size, u64 key);
#endif
