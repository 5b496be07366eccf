/* Values, and every operation that needs no heap. The no-heap profile may call only what this file names. */
#ifndef RT_CORE_H
#define RT_CORE_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* i64 is not `long`, so that the optimiser knows that storing a Value changes no i64. */
typedef long long i64;
typedef unsigned long long u64;
typedef uint32_t u32;
typedef uint8_t u8;

/* A small integer n is 2n + 1, None is 2, other words that end in the bits 10 are floats (floats.h), and the rest
   are the addresses of Objects. */
typedef unsigned long Value;
#define RT_NONE ((Value)2)
#define RT_SMALL(n) ((Value)(n) * 2 + 1)
#define RT_SMALL_MAX 0x3fffffffffffffffLL

#define RT_INLINED inline __attribute__((always_inline, unused))
#define RT_INLINE static RT_INLINED
#define RT_HELPER static inline __attribute__((unused))
#define RT_COLD __attribute__((cold, noinline))
#define RT_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define RT_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* A slow path that saves the registers which it uses, so that the fast path beside it need not. */
#if defined(__clang__) && !defined(__riscv)
#define RT_DETOUR RT_COLD __attribute__((preserve_most))
#else
#define RT_DETOUR RT_COLD
#endif
/* The assembly differs at each use, which keeps the optimiser from merging the jumps again. */
#define RT_JUMP(label) do { const void *to = label; __asm__ volatile("" : "+r"(to) : "i"(__COUNTER__)); goto *to; } while (0)
#if defined(__clang__) && !__STDC_HOSTED__
#define RT_COMPACT __attribute__((minsize))
#else
#define RT_COMPACT
#endif

/* A program numbers its own classes from RT_FIRST_CLASS, each just before its subclasses. */
enum { RT_INT = 1, RT_BOOL, RT_STR, RT_BYTES, RT_BYTEARRAY, RT_LIST, RT_TUPLE, RT_DICT, RT_SET, RT_FLOAT, RT_FIRST_CLASS = 16 };

typedef struct { u32 class_id; } Object;
/* The sign of `size` is the number's. True and False have this layout too, so that they serve as integers. */
typedef struct { Object object; int32_t size; u64 limbs[]; } BigInt;
/* bytes, or a str as UTF-8 with its `length` in characters. */
typedef struct { Object object; u32 size, length; u8 data[]; } Text;
typedef struct { Object object; u32 capacity; i64 size; u8 *data; } ByteArray;
/* A list, or a tuple that is stored in a Value. */
typedef struct { Object object; u32 capacity; i64 length; Value *items; } List;
typedef struct { u8 *data; i64 size; } Span;

#define RT_ERRORS(X)                                                                                        \
    X(AssertionError) X(AttributeError) X(IndexError) X(KeyError) X(MemoryError) X(NotImplementedError)      \
    X(OSError) X(OverflowError) X(RecursionError) X(RuntimeError) X(TypeError) X(UnboundLocalError)         \
    X(UnicodeDecodeError) X(UnicodeEncodeError) X(ValueError) X(ZeroDivisionError)
#define RT_ERROR_NAME(name) RT_##name,
typedef enum { RT_ERRORS(RT_ERROR_NAME) RT_ERROR_COUNT } RtError;

_Noreturn void rt_panic(const char *message);
#ifdef RT_NO_HEAP
RT_INLINE _Noreturn void rt_fail(RtError error, const char *message) { (void)error; rt_panic(message); }
#else
RT_COLD _Noreturn void rt_fail(RtError error, const char *message);
#endif
#define RT_FAILURE RT_COLD __attribute__((unused)) static _Noreturn void
RT_FAILURE rt_fail_assertion(void) { rt_fail(RT_AssertionError, ""); }
RT_FAILURE rt_fail_attribute(void) { rt_fail(RT_AttributeError, "the field has not been set"); }
RT_FAILURE rt_fail_division(void) { rt_fail(RT_ZeroDivisionError, "integer division or modulo by zero"); }
RT_FAILURE rt_fail_enum(void) { rt_fail(RT_ValueError, "no member of the enum has that value"); }
RT_FAILURE rt_fail_index(void) { rt_fail(RT_IndexError, "index out of range"); }
RT_FAILURE rt_fail_overflow(void) { rt_fail(RT_OverflowError, "the integer does not fit an i64"); }
RT_FAILURE rt_fail_shift(void) { rt_fail(RT_ValueError, "negative shift count"); }
RT_FAILURE rt_fail_empty(void) { rt_fail(RT_ValueError, "the sequence is empty"); }
RT_FAILURE rt_fail_step(void) { rt_fail(RT_ValueError, "the step must not be zero"); }
RT_FAILURE rt_fail_type(void) { rt_fail(RT_TypeError, "the value does not have its narrowed type"); }
RT_FAILURE rt_fail_unbound(void) { rt_fail(RT_UnboundLocalError, "the variable has not been set"); }
RT_FAILURE rt_fail_unpacking(void) { rt_fail(RT_ValueError, "wrong number of values to unpack"); }

/* Classes */

RT_INLINE bool rt_is_small(Value value) { return value & 1; }
RT_INLINE bool rt_is_object(Value value) { return (value & 3) == 0; }
RT_INLINE u32 rt_class_of(Value object) { return ((const Object *)object)->class_id; }
RT_INLINE bool rt_class_within(Value object, u32 first, u32 last) { return rt_class_of(object) - first <= last - first; }
RT_INLINE bool rt_is_instance(Value value, u32 first, u32 last) {
    return rt_is_object(value) && rt_class_within(value, first, last);
}
RT_INLINE bool rt_is_int(Value value) {
    return RT_LIKELY(rt_is_small(value)) || rt_is_instance(value, RT_INT, RT_BOOL);
}

/* i64 */

RT_INLINE i64 rt_i64_add(i64 a, i64 b) { i64 r; if (__builtin_add_overflow(a, b, &r)) rt_fail_overflow(); return r; }
RT_INLINE i64 rt_i64_sub(i64 a, i64 b) { i64 r; if (__builtin_sub_overflow(a, b, &r)) rt_fail_overflow(); return r; }
RT_INLINE i64 rt_i64_mul(i64 a, i64 b) { i64 r; if (__builtin_mul_overflow(a, b, &r)) rt_fail_overflow(); return r; }
RT_INLINE i64 rt_i64_abs(i64 a) { return a < 0 ? rt_i64_sub(0, a) : a; }

RT_INLINE i64 rt_i64_floordiv(i64 a, i64 b) {
    if (RT_UNLIKELY(b == 0)) rt_fail_division();
    if (RT_UNLIKELY(b == -1)) return rt_i64_sub(0, a);
    return a / b - (a % b != 0 && (a ^ b) < 0);
}

RT_INLINE i64 rt_i64_mod(i64 a, i64 b) {
    if (RT_UNLIKELY(b == 0)) rt_fail_division();
    if (RT_UNLIKELY(b == -1)) return 0;
    i64 rest = a % b;
    return rest != 0 && (rest ^ b) < 0 ? rest + b : rest;
}

RT_INLINE i64 rt_i64_rshift(i64 a, i64 count) {
    if (RT_UNLIKELY(count < 0)) rt_fail_shift();
    return a >> (count > 63 ? 63 : count);
}

RT_INLINE i64 rt_i64_lshift(i64 a, i64 count) {
    i64 result = (u64)count > 63 ? 0 : (i64)((u64)a << count);
    if (RT_UNLIKELY(rt_i64_rshift(result, count) != a)) rt_fail_overflow();
    return result;
}

RT_INLINE i64 rt_i64_bit_length(i64 a) { return a == 0 ? 0 : 64 - __builtin_clzll(a < 0 ? -(u64)a : (u64)a); }

/* The next value of a `range`. Saturating ends the loop where stepping would overflow. */
RT_INLINE i64 rt_range_next(i64 at, i64 step) {
    i64 next;
    return __builtin_add_overflow(at, step, &next) ? (step > 0 ? INT64_MAX : INT64_MIN) : next;
}

/* Boxes */

RT_INLINE i64 rt_small_value(Value small) { return (i64)small >> 1; }
RT_INLINE bool rt_bool_value(Value boolean) { return ((const BigInt *)boolean)->size != 0; }

RT_HELPER bool rt_big_fits_i64(Value big, i64 *result) {
    const BigInt *number = (const BigInt *)big;
    u64 magnitude = number->size == 0 ? 0 : number->limbs[0];
    *result = (i64)(number->size < 0 ? -magnitude : magnitude);
    return number->size >= -1 && number->size <= 1 && (*result < 0) == (number->size < 0);
}

RT_DETOUR __attribute__((unused)) static i64 rt_big_to_i64(Value value) {
    i64 result;
    if (!rt_is_int(value)) rt_fail_type();
    if (!rt_big_fits_i64(value, &result)) rt_fail_overflow();
    return result;
}

/* Takes any Value. */
RT_INLINE i64 rt_to_i64(Value value) {
    return RT_LIKELY(rt_is_small(value)) ? rt_small_value(value) : rt_big_to_i64(value);
}

/* Indexing */

/* The position that a Python index names in a sequence whose length is not negative. */
RT_INLINE i64 rt_position(i64 index, i64 length) {
    if (RT_LIKELY((u64)index < (u64)length)) return index;
    u64 from_end = (u64)index + (u64)length;
    if (from_end >= (u64)length) rt_fail_index();
    return (i64)from_end;
}

RT_INLINE i64 rt_list_length(Value list) { return ((const List *)list)->length; }
RT_INLINE Value *rt_list_items(Value list) { return ((const List *)list)->items; }
RT_INLINE Value rt_list_at(Value list, i64 position) { return rt_list_items(list)[position]; }
RT_HELPER Value rt_list_get(Value list, i64 index) { return rt_list_at(list, rt_position(index, rt_list_length(list))); }
RT_HELPER void rt_list_set(Value list, i64 index, Value item) { rt_list_items(list)[rt_position(index, rt_list_length(list))] = item; }

/* A window is the part of a list from `base` on, kept in two variables for as long as the list keeps its length. */
RT_INLINE i64 rt_window_room(Value list, i64 base) { return (u64)base < (u64)rt_list_length(list) ? rt_list_length(list) - base : 0; }
RT_INLINE i64 rt_window_start(Value list, i64 base) { return (i64)((u64)rt_list_items(list) + (u64)base * sizeof(Value)); }

RT_DETOUR __attribute__((unused)) static Value rt_get_outside_window(Value list, i64 base, i64 offset) {
    return rt_list_get(list, rt_i64_add(base, offset));
}
RT_DETOUR __attribute__((unused)) static void rt_set_outside_window(Value list, i64 base, i64 offset, Value item) {
    rt_list_set(list, rt_i64_add(base, offset), item);
}

RT_INLINE Value *rt_window_slot(i64 start, i64 offset) { return (Value *)start + offset; }
RT_INLINE bool rt_window_holds(i64 room, i64 offset) { return RT_LIKELY((u64)offset < (u64)room); }
RT_INLINE Value rt_window_get(Value list, i64 base, i64 start, i64 room, i64 offset) {
    return rt_window_holds(room, offset) ? *rt_window_slot(start, offset) : rt_get_outside_window(list, base, offset);
}
RT_INLINE void rt_window_set(Value list, i64 base, i64 start, i64 room, i64 offset, Value item) {
    if (rt_window_holds(room, offset)) *rt_window_slot(start, offset) = item;
    else rt_set_outside_window(list, base, offset, item);
}

RT_INLINE i64 rt_str_length(Value text) { return ((const Text *)text)->length; }
RT_INLINE Span rt_text_span(Value text) { return (Span){((Text *)text)->data, ((Text *)text)->size}; }
RT_INLINE Span rt_bytearray_span(Value array) { return (Span){((ByteArray *)array)->data, ((ByteArray *)array)->size}; }
RT_INLINE Span rt_span(Value text) { return rt_class_of(text) == RT_BYTEARRAY ? rt_bytearray_span(text) : rt_text_span(text); }
RT_INLINE i64 rt_span_get(Span span, i64 index) { return span.data[rt_position(index, span.size)]; }
RT_INLINE i64 rt_bytes_length(Value bytes) { return rt_text_span(bytes).size; }
RT_INLINE i64 rt_bytearray_length(Value array) { return rt_bytearray_span(array).size; }
RT_HELPER i64 rt_bytes_get(Value bytes, i64 index) { return rt_span_get(rt_text_span(bytes), index); }
RT_HELPER i64 rt_bytearray_get(Value array, i64 index) { return rt_span_get(rt_bytearray_span(array), index); }

RT_INLINE i64 rt_buffer_length(Value buffer) { return rt_span(buffer).size; }
RT_HELPER i64 rt_buffer_get(Value buffer, i64 index) { return rt_span_get(rt_span(buffer), index); }

RT_INLINE u8 rt_byte(i64 value) {
    if (RT_UNLIKELY((u64)value > 255)) rt_fail(RT_ValueError, "byte must be in range(0, 256)");
    return (u8)value;
}

RT_HELPER void rt_bytearray_set(Value array, i64 index, i64 value) {
    Span span = rt_bytearray_span(array);
    u8 byte = rt_byte(value);
    span.data[rt_position(index, span.size)] = byte;
}

/* Text */

RT_HELPER bool rt_text_equal(Value left, Value right) {
    Span a = rt_span(left), b = rt_span(right);
    return a.size == b.size && __builtin_memcmp(a.data, b.data, (size_t)a.size) == 0;
}

RT_INLINE i64 rt_utf8_width(u8 lead) { return lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4; }

RT_HELPER i64 rt_utf8_code(const u8 *bytes) {
    i64 width = rt_utf8_width(bytes[0]), code = width == 1 ? bytes[0] : bytes[0] & (0x7f >> width);
    for (i64 i = 1; i < width; i++) code = code << 6 | (bytes[i] & 0x3f);
    return code;
}

RT_HELPER i64 rt_ord(Value text) {
    if (rt_str_length(text) != 1) rt_fail(RT_TypeError, "ord() expected a character");
    return rt_utf8_code(rt_text_span(text).data);
}

/* The strings of one ASCII character are static. */
RT_HELPER Value rt_ascii_character(u8 code) {
#define RT_ONE(n) {{RT_STR}, 1, 1, {n}},
#define RT_FOUR(n) RT_ONE(n) RT_ONE(n + 1) RT_ONE(n + 2) RT_ONE(n + 3)
#define RT_SIXTEEN(n) RT_FOUR(n) RT_FOUR(n + 4) RT_FOUR(n + 8) RT_FOUR(n + 12)
#define RT_SIXTY_FOUR(n) RT_SIXTEEN(n) RT_SIXTEEN(n + 16) RT_SIXTEEN(n + 32) RT_SIXTEEN(n + 48)
    static const struct { Object object; u32 size, length; u8 data[4]; } table[] = {RT_SIXTY_FOUR(0) RT_SIXTY_FOUR(64)};
    return (Value)&table[code];
}

#ifdef RT_NO_HEAP
RT_HELPER Value rt_str_get(Value text, i64 index) {
    if (rt_str_length(text) != rt_bytes_length(text)) rt_panic("only an ASCII string can be indexed with no heap");
    return rt_ascii_character((u8)rt_bytes_get(text, index));
}
#else
Value rt_str_get(Value text, i64 index);
#endif
#endif
