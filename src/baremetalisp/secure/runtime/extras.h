/* What extras.c defines, and the elementary functions. The service calls none of them. */
#ifndef RT_EXTRAS_H
#define RT_EXTRAS_H

#pragma GCC visibility push(hidden)
Value rt_int_parse(Value text, i64 base);
double rt_float_mod(double left, double right);
double rt_float_floordiv(double left, double right);
/* `result`, unless a function made NaN of numbers or an infinity of finite ones. */
double rt_float_checked(double result, double first, double second, bool can_overflow);
double rt_float_power(double base, double exponent);
Value rt_list_take(Value list);
void rt_list_put_back(Value list, Value taken, bool must_be_unchanged);
Value rt_set_union(Value set, Value other);
Value rt_set_filter(Value set, Value other, bool shared);
i64 rt_text_index(Value text, Value part, i64 start, i64 stop);
void rt_bytearray_clear(Value array);
Value rt_text_removesuffix(Value text, Value suffix);
/* Of a list, a tuple or any text. The bounds are integers or None. */
Value rt_slice_with_step(Value whole, Value start, Value stop, i64 step);
#pragma GCC visibility pop

/* These come from the C library in a process, and from extras.zig and Zig's support library on a board. */
double acos(double), asin(double), atan(double), atan2(double, double), cos(double), cosh(double), exp(double),
    expm1(double), fmod(double, double), hypot(double, double), log(double), log10(double), log1p(double),
    log2(double), pow(double, double), sin(double), sinh(double), tan(double), tanh(double);
#endif
