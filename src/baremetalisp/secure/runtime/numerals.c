/* Integers to digits. Long numbers are split in halves, so that the work is a few large divisions. */
#include "internal.h"

void rt_prepare_radix(Radix *radix, i64 base, i64 digits) {
    radix->base = base;
    radix->chunk = 62 / rt_i64_bit_length(base);
    for (int k = 0; radix->chunk << k < digits; k++)
        radix->powers[k] = k == 0 ? rt_int_pow(RT_SMALL(base), RT_SMALL(radix->chunk))
                                  : rt_int_mul(radix->powers[k - 1], radix->powers[k - 1]);
}

static void write_digits(const Radix *radix, Value number, u8 *digits, i64 count) {
    if (rt_is_small(number)) {
        for (i64 rest = rt_small_value(number); count-- > 0; rest /= radix->base)
            digits[count] = (u8)"0123456789abcdef"[rest % radix->base];
        return;
    }
    int level = rt_split_level(radix, count);
    i64 high_count = count - (radix->chunk << level);
    Value high, low;
    rt_divide(number, radix->powers[level], &high, &low);
    write_digits(radix, high, digits, high_count);
    write_digits(radix, low, digits + high_count, count - high_count);
}

/* `base` is 2, 8, 10 or 16. */
Value rt_int_digits(Value number, i64 base) {
    Value magnitude = rt_int_abs(number);
    i64 bits = rt_int_bit_length(magnitude);
    i64 count = (base == 10 ? bits * 302 / 1000 : bits / (rt_i64_bit_length(base) - 1)) + 1;
    u8 nearby[72];
    u8 *buffer = count < (i64)sizeof nearby ? nearby : rt_text_span(rt_bytes_new(count + 1)).data;
    Radix radix = {0};
    rt_prepare_radix(&radix, base, rt_is_small(magnitude) ? 0 : count);
    write_digits(&radix, magnitude, buffer + 1, count);
    i64 first = 1;
    while (first < count && buffer[first] == '0') first++;
    if (rt_clamp(number) < 0) buffer[--first] = '-';
    return rt_str_from(buffer + first, count + 1 - first);
}
