/* The slow paths of integer arithmetic. An integer that fits a small one is always stored as one, bools aside. */
#include "internal.h"

enum { KARATSUBA_LIMBS = 48 };
const struct RtBool rt_bools[2] = {{{RT_BOOL}, 0, 0}, {{RT_BOOL}, 1, 1}};

Limbs rt_limbs_of(Value number, u64 *storage) {
    if (rt_is_small(number)) {
        i64 value = rt_small_value(number);
        *storage = (u64)(value < 0 ? -value : value);
        return (Limbs){storage, 1, value < 0};
    }
    BigInt *big = (BigInt *)number;
    return (Limbs){big->limbs, (size_t)rt_max(1, rt_i64_abs(big->size)), big->size < 0};
}

Limbs rt_limbs_new(i64 count) {
    BigInt *big = rt_allocate(sizeof(BigInt) + (size_t)rt_checked_length(count, sizeof(u64)), false);
    big->object.class_id = RT_INT;
    return (Limbs){big->limbs, (size_t)count, false};
}

/* `limbs` came from rt_limbs_new. */
Value rt_limbs_finish(Limbs limbs) {
    while (limbs.count > 1 && limbs.limbs[limbs.count - 1] == 0) limbs.count--;
    u64 low = limbs.limbs[0];
    if (limbs.count == 1 && low <= (u64)RT_SMALL_MAX + limbs.negative) return RT_SMALL(limbs.negative ? -low : low);
    BigInt *big = (BigInt *)((u8 *)limbs.limbs - offsetof(BigInt, limbs));
    big->size = limbs.negative ? -(int32_t)limbs.count : (int32_t)limbs.count;
    return (Value)big;
}

RT_DETOUR Value rt_big_from_i64(i64 value) {
    Limbs result = rt_limbs_new(1);
    result.limbs[0] = value < 0 ? -(u64)value : (u64)value;
    result.negative = value < 0;
    return rt_limbs_finish(result);
}

RT_DETOUR i64 rt_big_clamp(Value big) {
    i64 result;
    return rt_big_fits_i64(big, &result) ? result : ((const BigInt *)big)->size < 0 ? INT64_MIN : INT64_MAX;
}

RT_DETOUR i64 rt_big_compare(Value left, Value right) {
    u64 storage[2];
    Limbs a = rt_limbs_of(left, &storage[0]), b = rt_limbs_of(right, &storage[1]);
    i64 sign = a.negative ? -1 : 1;
    if (a.negative != b.negative) return sign;
    if (a.count != b.count) return a.count > b.count ? sign : -sign;
    for (size_t i = a.count; i-- > 0;)
        if (a.limbs[i] != b.limbs[i]) return a.limbs[i] > b.limbs[i] ? sign : -sign;
    return 0;
}

i64 rt_big_bit_length(Value big) {
    u64 storage;
    Limbs a = rt_limbs_of(big, &storage);
    u64 top = a.limbs[a.count - 1];
    return top == 0 ? 0 : (i64)a.count * 64 - __builtin_clzll(top);
}

i64 rt_int_low_word(Value number) {
    u64 storage;
    Limbs a = rt_limbs_of(number, &storage);
    return (i64)(a.negative ? -a.limbs[0] : a.limbs[0]);
}

/* Floor division. */
void rt_divide(Value left, Value right, Value *quotient, Value *remainder) {
    if (rt_clamp(right) == 0) rt_fail_division();
    if (rt_both_small(left, right)) {
        *quotient = rt_from_i64(rt_i64_floordiv(rt_small_value(left), rt_small_value(right)));
        *remainder = RT_SMALL(rt_i64_mod(rt_small_value(left), rt_small_value(right)));
        return;
    }
    u64 storage[2];
    Limbs a = rt_limbs_of(left, &storage[0]), b = rt_limbs_of(right, &storage[1]);
    Limbs q = rt_limbs_new((i64)a.count + 1), r = rt_limbs_new((i64)b.count + 1);
    Limbs scratch = rt_limbs_new((i64)(a.count + b.count) + 4);
    zig_divide(&q, &r, &a, &b, &scratch);
    *quotient = rt_limbs_finish(q);
    *remainder = rt_limbs_finish(r);
    if (*remainder != RT_SMALL(0) && a.negative != b.negative) {
        *quotient = rt_int_sub(*quotient, RT_SMALL(1));
        *remainder = rt_int_add(*remainder, right);
    }
}

RT_DETOUR Value rt_big_operate(Value left, Value right, RtOperator operator) {
    if (operator == RT_FLOORDIV || operator == RT_MOD) {
        Value quotient, remainder;
        rt_divide(left, right, &quotient, &remainder);
        return operator == RT_MOD ? remainder : quotient;
    }
    u64 storage[2];
    Limbs a = rt_limbs_of(left, &storage[0]), b = rt_limbs_of(right, &storage[1]), scratch = {storage, 0, false};
    i64 count = rt_max((i64)a.count, (i64)b.count) + 1;
    if (operator == RT_MUL) {
        count = (i64)(a.count + b.count) + 1;
        if (a.count > KARATSUBA_LIMBS && b.count > KARATSUBA_LIMBS) scratch = rt_limbs_new(4 * count);
    } else if (operator == RT_LSHIFT || operator == RT_RSHIFT) {
        i64 shift = rt_clamp(right), bits = rt_int_bit_length(left);
        if (shift < 0) rt_fail_shift();
        if (bits == 0 || (operator == RT_RSHIFT && shift >= bits)) return RT_SMALL(a.negative ? -1 : 0);
        if (operator == RT_LSHIFT) count += shift / 64;
    } else if (operator >= RT_AND && rt_is_instance(left, RT_BOOL, RT_BOOL) && rt_is_instance(right, RT_BOOL, RT_BOOL)) {
        u64 x = a.limbs[0], y = b.limbs[0];
        return rt_from_bool(operator == RT_AND ? x & y : operator == RT_OR ? x | y : x ^ y);
    }
    Limbs result = rt_limbs_new(count);
    zig_operate(operator, &result, &a, &b, &scratch);
    return rt_limbs_finish(result);
}

static Value reduce(Value number, Value modulus) { return modulus == RT_NONE ? number : rt_int_mod(number, modulus); }

Value rt_int_pow_mod(Value base, Value exponent, Value modulus) {
    if (rt_clamp(exponent) < 0) rt_fail(RT_NotImplementedError, "a negative exponent");
    if (modulus != RT_NONE && rt_clamp(modulus) == 0) rt_fail(RT_ValueError, "pow() 3rd argument cannot be 0");
    u64 storage;
    Limbs bits = rt_limbs_of(exponent, &storage);
    Value result = reduce(RT_SMALL(1), modulus);
    for (i64 bit = rt_int_bit_length(exponent); bit-- > 0;) {
        result = reduce(rt_int_mul(result, result), modulus);
        if (bits.limbs[bit / 64] >> (bit % 64) & 1) result = reduce(rt_int_mul(result, base), modulus);
    }
    return result;
}

Value rt_int_pow(Value base, Value exponent) { return rt_int_pow_mod(base, exponent, RT_NONE); }

/* mypy has checked that `order` is "big" or "little". */
static i64 byte_position(i64 significance, i64 size, Value order) {
    return rt_str_length(order) == 3 ? size - 1 - significance : significance;
}

Value rt_int_from_bytes(Value bytes, Value order, bool is_signed) {
    Span span = rt_span(bytes);
    bool negative = is_signed && span.size > 0 && span.data[byte_position(span.size - 1, span.size, order)] >= 0x80;
    /* A negative number is read as its complement, which is not negative. */
    Limbs result = rt_limbs_new(span.size / 8 + 1);
    for (i64 i = 0; i < span.size; i++) {
        u64 byte = span.data[byte_position(i, span.size, order)] ^ (negative ? 0xffu : 0);
        result.limbs[i / 8] |= byte << (i % 8 * 8);
    }
    return negative ? rt_int_sub(RT_SMALL(-1), rt_limbs_finish(result)) : rt_limbs_finish(result);
}

Value rt_int_to_bytes(Value number, i64 size, Value order, bool is_signed) {
    bool negative = rt_clamp(number) < 0;
    Value bytes = rt_bytes_new(size), magnitude = negative ? rt_int_sub(RT_SMALL(-1), number) : number;
    if (negative && !is_signed) rt_fail(RT_OverflowError, "can't convert negative int to unsigned");
    i64 bits = rt_int_bit_length(magnitude);
    if (bits > 0 && bits + is_signed > size * 8) rt_fail(RT_OverflowError, "int too big to convert");
    u64 storage;
    Limbs a = rt_limbs_of(magnitude, &storage);
    for (i64 i = 0; i < size; i++) {
        u64 limb = (size_t)i / 8 < a.count ? a.limbs[i / 8] : 0;
        rt_text_span(bytes).data[byte_position(i, size, order)] = (u8)((negative ? ~limb : limb) >> (i % 8 * 8));
    }
    return bytes;
}
