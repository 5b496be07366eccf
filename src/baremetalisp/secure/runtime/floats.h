/* Floats: IEEE 754 doubles, with Python's errors. Each operation rounds once, so that every processor agrees. */
#ifndef RT_FLOATS_H
#define RT_FLOATS_H

typedef struct { Object object; double value; } Float;
/* What comparing anything with NaN gives, beside -1, 0 and 1. */
enum { RT_UNORDERED = 2 };

RT_INLINE i64 rt_float_to_bits(double value) { return ((union { double value; i64 bits; }){.value = value}).bits; }
RT_INLINE double rt_float_from_bits(i64 bits) { return ((union { double value; i64 bits; }){.bits = bits}).value; }
RT_INLINE bool rt_float_is_finite(double value) { return __builtin_fabs(value) < __builtin_inf(); }

/* A float from 2^-255 to 2^257 in size needs no object. With this offset its exponent starts with the bits 10, and
   rotating makes those the tag. The one that would then be None is an object, like all others. */
#define RT_FLOAT_OFFSET (1ULL << 60)
extern const Float rt_float_zero;
RT_DETOUR Value rt_float_object(i64 bits);

RT_INLINE bool rt_is_inline_float(Value value) { return (value & 3) == RT_NONE && value != RT_NONE; }
RT_INLINE bool rt_is_float(Value value) { return RT_LIKELY(rt_is_inline_float(value)) || rt_is_instance(value, RT_FLOAT, RT_FLOAT); }

RT_INLINE double rt_float_value(Value boxed) {
    if (RT_UNLIKELY(!(boxed & 2))) return ((const Float *)boxed)->value;
    return rt_float_from_bits((i64)((boxed >> 3 | boxed << 61) - RT_FLOAT_OFFSET));
}

RT_INLINE Value rt_from_float(double value) {
    i64 bits = rt_float_to_bits(value);
    Value moved = (u64)bits + RT_FLOAT_OFFSET, rotated = moved << 3 | moved >> 61;
    return RT_LIKELY(rt_is_inline_float(rotated)) ? rotated : bits == 0 ? (Value)&rt_float_zero : rt_float_object(bits);
}

double rt_float_of_boxed(Value number);
Value rt_int_of_large_float(double value);
/* Of an int or a float. */
RT_HELPER double rt_float_of(Value number) { return rt_is_small(number) ? (double)rt_small_value(number) : rt_float_of_boxed(number); }
RT_HELPER Value rt_int_of_float(double value) {
    return RT_LIKELY(__builtin_fabs(value) < 0x1p62) ? RT_SMALL((i64)value) : rt_int_of_large_float(value);
}

RT_INLINE double rt_float_divide(double left, double right) {
    if (RT_UNLIKELY(right == 0)) rt_fail(RT_ZeroDivisionError, "division by zero");
    return left / right;
}

RT_COLD _Noreturn void rt_fail_domain(void);
RT_INLINE double rt_float_sqrt(double value) {
    if (RT_UNLIKELY(value < 0)) rt_fail_domain();
    return __builtin_sqrt(value);
}

double rt_float_floor(double value);
RT_HELPER bool rt_float_is_whole(double value) { return value - rt_float_floor(value) == 0; }
double rt_float_nearest(double value);
double rt_float_fraction(double value);
i64 rt_float_exponent(double value);
double rt_float_ldexp(double value, i64 exponent);
i64 rt_float_compare(double left, Value right);
Value rt_float_text(double value);
double rt_float_parse(Value text);
#endif
