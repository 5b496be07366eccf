/* What compiled code and primitives may call under the heap profile. Anything that allocates may raise. */
#ifndef RT_RUNTIME_H
#define RT_RUNTIME_H
#include "core.h"
#pragma GCC visibility push(hidden)

/* control.c: starting, raising and the stack */

typedef struct { Object object; Value message; i64 start; } Exception;
typedef struct Handler { u64 registers[24]; struct Handler *outer; } Handler;

/* The compiled program defines these. */
extern const u32 program_error_classes[RT_ERROR_COUNT];
extern const Span program_roots;
bool program_objects_equal(Value left, Value right);
/* So does an extension, if one is linked in. */
extern const Span extension_roots;
bool extension_objects_equal(Value left, Value right);

extern Handler *rt_handler;
extern Value rt_raised;
extern uintptr_t rt_stack_mark;

void rt_start(void *arena, size_t arena_size, void *stack_top, size_t stack_size, u64 seed);
/* Returns 0, and returns again with 1 when an exception reaches `handler`. */
__attribute__((returns_twice)) int rt_save_registers(Handler *handler);
RT_COLD _Noreturn void rt_raise(Value exception);
RT_DETOUR void rt_deepen_stack(void);
void rt_forget_dead_frames(void);
Value rt_catch(void);
Value rt_exception_text(Value exception);

RT_INLINE void rt_enter_try(Handler *handler) { handler->outer = rt_handler; rt_handler = handler; }
RT_INLINE void rt_leave_try(void) { rt_handler = rt_handler->outer; }
RT_INLINE void rt_check_stack(void) {
    if (RT_UNLIKELY((uintptr_t)__builtin_frame_address(0) < rt_stack_mark)) rt_deepen_stack();
}

/* heap.c: blocks are zeroed. The collector looks for references in those that are `traced`. */

enum { RT_FINE_LIMIT = 128, RT_SIZE_CLASSES = 32 };
/* Adjacent free slots of one size class. */
typedef struct { u8 *next, *end; } Run;
extern Run rt_runs[2][RT_SIZE_CLASSES];
/* Under Mode.STRESS, the allocations from one collection to the next: 1 unless the platform changes it. */
extern size_t rt_stress_interval;

void *rt_allocate(size_t size, bool traced);
RT_DETOUR void *rt_refill(size_t size);
/* prim/heap.py says what these do. */
i64 rt_heap_size(void);
i64 rt_heap_in_use(void);
i64 rt_heap_gap(void);
i64 rt_heap_room(void);
void rt_ration_collector(i64 work);
void rt_settle_heap(void);
void rt_touch_heap(void);

/* `size` is a constant multiple of 8, and at least 16. */
RT_INLINE Value rt_new(u32 class_id, size_t size) {
    Object *object;
    Run *run = &rt_runs[true][size <= RT_FINE_LIMIT ? size / 8 : 0];
    if (RT_LIKELY(run->next != run->end)) {
        object = (Object *)run->next;
        run->next += size;
    } else {
        object = rt_refill(size);
    }
    object->class_id = class_id;
    return (Value)object;
}
#define RT_NEW(name) rt_new(CLASS_##name, sizeof(struct name) < 16 ? 16 : (sizeof(struct name) + 7) / 8 * 8)

/* integers.c. Each fast path works on the tagged words, and leaves every other case to its slow path. */

typedef enum { RT_ADD, RT_SUB, RT_MUL, RT_FLOORDIV, RT_MOD, RT_AND, RT_OR, RT_XOR, RT_LSHIFT, RT_RSHIFT } RtOperator;
extern const struct RtBool { Object object; int32_t size; u64 limb; } rt_bools[2];

RT_DETOUR Value rt_big_from_i64(i64 value);
RT_DETOUR Value rt_big_operate(Value left, Value right, RtOperator operator);
RT_DETOUR i64 rt_big_compare(Value left, Value right);
RT_DETOUR i64 rt_big_clamp(Value big);

RT_INLINE Value rt_from_bool(bool value) { return (Value)&rt_bools[value]; }
RT_INLINE Value rt_from_small(i64 value) { return RT_SMALL(value); }
RT_INLINE bool rt_both_small(Value a, Value b) { return RT_LIKELY(rt_is_small(a) && rt_is_small(b)); }

RT_HELPER Value rt_from_i64(i64 value) {
    i64 doubled;
    return RT_UNLIKELY(__builtin_add_overflow(value, value, &doubled)) ? rt_big_from_i64(value) : (Value)doubled + 1;
}

/* The nearest i64, which is as good as the integer itself for an index, a slice or a count. */
RT_INLINE i64 rt_clamp(Value a) { return RT_LIKELY(rt_is_small(a)) ? rt_small_value(a) : rt_big_clamp(a); }

RT_HELPER Value rt_int_add(Value a, Value b) {
    i64 sum;
    if (rt_both_small(a, b) && RT_LIKELY(!__builtin_add_overflow((i64)a, (i64)(b - 1), &sum))) return (Value)sum;
    return rt_big_operate(a, b, RT_ADD);
}

RT_HELPER Value rt_int_sub(Value a, Value b) {
    i64 difference;
    if (rt_both_small(a, b) && RT_LIKELY(!__builtin_sub_overflow((i64)a, (i64)(b - 1), &difference))) return (Value)difference;
    return rt_big_operate(a, b, RT_SUB);
}

RT_HELPER Value rt_int_mul(Value a, Value b) {
    i64 product;
    if (rt_both_small(a, b) && RT_LIKELY(!__builtin_mul_overflow(rt_small_value(a), (i64)(b - 1), &product))) return (Value)product + 1;
    return rt_big_operate(a, b, RT_MUL);
}

RT_HELPER Value rt_int_floordiv(Value a, Value b) {
    if (rt_both_small(a, b) && RT_LIKELY((i64)b > 1)) return RT_SMALL(rt_i64_floordiv(rt_small_value(a), rt_small_value(b)));
    return rt_big_operate(a, b, RT_FLOORDIV);
}

RT_HELPER Value rt_int_mod(Value a, Value b) {
    if (rt_both_small(a, b) && RT_LIKELY((i64)b > 1)) return RT_SMALL(rt_i64_mod(rt_small_value(a), rt_small_value(b)));
    return rt_big_operate(a, b, RT_MOD);
}

RT_HELPER Value rt_int_and(Value a, Value b) { return rt_both_small(a, b) ? a & b : rt_big_operate(a, b, RT_AND); }
RT_HELPER Value rt_int_or(Value a, Value b) { return rt_both_small(a, b) ? a | b : rt_big_operate(a, b, RT_OR); }
RT_HELPER Value rt_int_xor(Value a, Value b) { return rt_both_small(a, b) ? (a ^ b) | 1 : rt_big_operate(a, b, RT_XOR); }

RT_HELPER Value rt_int_lshift(Value a, Value b) {
    if (rt_both_small(a, b) && RT_LIKELY(b < RT_SMALL(64))) {
        Value shifted = (a - 1) << (b >> 1);
        if (RT_LIKELY((i64)shifted >> (b >> 1) == (i64)(a - 1))) return shifted + 1;
    }
    return rt_big_operate(a, b, RT_LSHIFT);
}

RT_HELPER Value rt_int_rshift(Value a, Value b) {
    if (rt_both_small(a, b) && RT_LIKELY(b < RT_SMALL(64))) return (Value)((i64)a >> (b >> 1)) | 1;
    return rt_big_operate(a, b, RT_RSHIFT);
}

RT_HELPER bool rt_int_eq(Value a, Value b) { return rt_both_small(a, b) ? a == b : rt_big_compare(a, b) == 0; }
RT_HELPER bool rt_int_lt(Value a, Value b) { return rt_both_small(a, b) ? (i64)a < (i64)b : rt_big_compare(a, b) < 0; }
RT_HELPER bool rt_int_le(Value a, Value b) { return rt_both_small(a, b) ? (i64)a <= (i64)b : rt_big_compare(a, b) <= 0; }
RT_HELPER Value rt_int_abs(Value a) { return rt_int_lt(a, RT_SMALL(0)) ? rt_int_sub(RT_SMALL(0), a) : rt_int_add(a, RT_SMALL(0)); }

i64 rt_big_bit_length(Value big);
RT_HELPER i64 rt_int_bit_length(Value a) { return rt_is_small(a) ? rt_i64_bit_length(rt_small_value(a)) : rt_big_bit_length(a); }
i64 rt_int_low_word(Value number);
Value rt_int_pow(Value base, Value exponent);
Value rt_int_pow_mod(Value base, Value exponent, Value modulus);
Value rt_int_from_bytes(Value bytes, Value order, bool is_signed);
Value rt_int_to_bytes(Value number, i64 size, Value order, bool is_signed);

#pragma GCC visibility pop
#include "floats.h"
#pragma GCC visibility push(hidden)

/* numerals.c */

Value rt_int_digits(Value number, i64 base);

/* lists.c: `like` is a list or a tuple, and so is the result. An absent bound of a slice is 0 or INT64_MAX. */

Value rt_list_of(u32 class_id, i64 length, const Value *items);
RT_DETOUR void rt_list_reserve(Value list, i64 length);
RT_HELPER void rt_list_append(Value list, Value item) {
    List *self = (List *)list;
    if (RT_UNLIKELY(self->length == self->capacity)) rt_list_reserve(list, self->length + 1);
    self->items[self->length++] = item;
}
Value rt_list_pop(Value list, i64 index);
Value rt_list_copy(Value like, u32 class_id);
Value rt_list_slice(Value like, i64 start, i64 stop);
Value rt_list_concat(Value like, Value other);
Value rt_list_repeat(Value like, i64 count);
void rt_list_splice(Value list, i64 start, i64 stop, Value replacement);
void rt_list_extend(Value list, Value other);
void rt_list_insert(Value list, i64 index, Value item);
void rt_list_clear(Value list);
void rt_list_remove(Value list, Value item);
void rt_list_reverse(Value list);
void rt_list_sort(Value list, Value keys, bool descending);
bool rt_list_contains(Value like, Value item);
i64 rt_list_index(Value like, Value item);
i64 rt_list_count(Value like, Value item);
Value rt_list_extreme(Value like, i64 sign);
Value rt_list_sum(Value like, Value start);

/* compare.c */

/* As containers compare their items, so an object equals itself. */
bool rt_equal(Value left, Value right);
/* `==`, under which NaN does not. */
RT_HELPER bool rt_operands_equal(Value left, Value right) {
    return rt_equal(left, right) && !(rt_is_float(left) && __builtin_isnan(rt_float_value(left)));
}
i64 rt_compare(Value left, Value right);
bool rt_truth(Value value);

/* dicts.c: a set is a dict whose values are None. A removed entry's key is 0. */

typedef struct { Value key, value; } Entry;
typedef struct { Object object; u32 capacity; i64 length, used; Entry *entries; u32 *slots; u64 insertions; } Dict;

RT_INLINE i64 rt_dict_length(Value dict) { return ((const Dict *)dict)->length; }
/* It changes whenever a key is added or removed. */
RT_INLINE i64 rt_dict_stamp(Value dict) { return (i64)(((const Dict *)dict)->insertions << 31) + rt_dict_length(dict); }
RT_INLINE Value rt_dict_key_at(Value dict, i64 position) { return ((const Dict *)dict)->entries[position].key; }
RT_INLINE Value rt_dict_value_at(Value dict, i64 position) { return ((const Dict *)dict)->entries[position].value; }
Value rt_dict_new(u32 class_id);
Value rt_dict_copy(Value dict);
Value rt_dict_get(Value dict, Value key);
Value rt_dict_get_or(Value dict, Value key, Value otherwise);
/* Raises KeyError for a missing key if `otherwise` is 0. */
Value rt_dict_pop(Value dict, Value key, Value otherwise);
Value rt_dict_setdefault(Value dict, Value key, Value value);
bool rt_dict_contains(Value dict, Value key);
void rt_dict_set(Value dict, Value key, Value value);
void rt_dict_update(Value dict, Value other);
void rt_dict_clear(Value dict);
/* The first entry from `position` on, or -1. `stamp` is the dict's when the loop began. */
i64 rt_dict_next(Value dict, i64 position, i64 stamp);
Value rt_dict_keys(Value dict);
void rt_set_add(Value set, Value item);
Value rt_set_of(Value like);

/* text.c: `text` is a str, bytes or a bytearray, and so is the result. */

Value rt_bytes_new(i64 size);
Value rt_bytes_from(const void *data, i64 size);
Value rt_str_from(const void *utf8, i64 size);
Value rt_text_convert(Value text, u32 class_id);
Value rt_text_zeros(i64 size, u32 class_id);
Value rt_text_of_list(Value like, u32 class_id);
Value rt_text_slice(Value text, i64 start, i64 stop);
Value rt_text_concat(Value text, Value other);
Value rt_text_repeat(Value text, i64 count);
Value rt_text_join(Value text, Value parts);
i64 rt_text_find(Value text, Value part, i64 start, i64 stop);
i64 rt_text_rfind(Value text, Value part, i64 start, i64 stop);
i64 rt_text_count(Value text, Value part, i64 start, i64 stop);
bool rt_text_contains(Value text, Value part);
bool rt_text_startswith(Value text, Value part, i64 start);
bool rt_text_endswith(Value text, Value part);
Value rt_chr(i64 code);
Value rt_str_encode(Value text);
Value rt_bytes_decode(Value text);
void rt_bytearray_append(Value array, i64 byte);
void rt_bytearray_extend(Value array, Value bytes);
void rt_bytearray_splice(Value array, i64 start, i64 stop, Value replacement);
i64 rt_bytearray_pop(Value array, i64 index);

/* strings.c */

enum { RT_LEFT = 1, RT_RIGHT, RT_BOTH };
enum { RT_DIGITS = 1, RT_LETTERS };
Value rt_str(Value value);
Value rt_format(i64 count, const Value *parts);
Value rt_text_pad(Value text, i64 width, Value fill, i64 alignment);
Value rt_text_strip(Value text, Value unwanted, i64 sides);
Span rt_numeral_span(Value text);
Value rt_text_split(Value text, Value separator, i64 limit);
Value rt_text_replace(Value text, Value old, Value replacement);
Value rt_text_removeprefix(Value text, Value prefix);
Value rt_text_recase(Value text, bool upper);
bool rt_text_consists_of(Value text, i64 kinds);
bool rt_text_isspace(Value text);
bool rt_text_isascii(Value text);
Value rt_bytes_hex(Value bytes);

#pragma GCC visibility pop
#include "extras.h"
#endif
