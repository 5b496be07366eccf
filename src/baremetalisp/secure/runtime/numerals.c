/* Integers to digits and back. Long numbers are split in halves, so that the work is a few large divisions or
   multiplications. */
#include "internal.h"

/* powers[k] is the base to the power of `chunk << k`, where `chunk` digits fit a small integer. */
typedef struct { i64 base, chunk; Value powers[32]; } Radix;

static void prepare(Radix *radix, i64 base, i64 digits) {
    radix->base = base;
    radix->chunk = 62 / rt_i64_bit_length(base);
    for (int k = 0; radix->chunk << k < digits; k++)
        radix->powers[k] = k == 0 ? rt_int_pow(RT_SMALL(base), RT_SMALL(radix->chunk))
                                  : rt_int_mul(radix->powers[k - 1], radix->powers[k - 1]);
}

/* The largest k for which `chunk << k` digits leave some of `count` over. */
static int split_level(const Radix *radix, i64 count) { return (int)rt_i64_bit_length((count - 1) / radix->chunk) - 1; }

static void write_digits(const Radix *radix, Value number, u8 *digits, i64 count) {
    if (rt_is_small(number)) {
        for (i64 rest = rt_small_value(number); count-- > 0; rest /= radix->base)
            digits[count] = (u8)"0123456789abcdef"[rest % radix->base];
        return;
    }
    int level = split_level(radix, count);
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
    prepare(&radix, base, rt_is_small(magnitude) ? 0 : count);
    write_digits(&radix, magnitude, buffer + 1, count);
    i64 first = 1;
    while (first < count && buffer[first] == '0') first++;
    if (rt_clamp(number) < 0) buffer[--first] = '-';
    return rt_str_from(buffer + first, count + 1 - first);
}

static Value read_digits(const Radix *radix, const u8 *digits, i64 count) {
    if (count <= radix->chunk) {
        i64 value = 0;
        for (i64 i = 0; i < count; i++) value = value * radix->base + digits[i];
        return RT_SMALL(value);
    }
    int level = split_level(radix, count);
    i64 high_count = count - (radix->chunk << level);
    Value high = rt_int_mul(read_digits(radix, digits, high_count), radix->powers[level]);
    return rt_int_add(high, read_digits(radix, digits + high_count, count - high_count));
}

static _Noreturn void refuse(void) { rt_fail(RT_ValueError, "invalid literal for int()"); }

static i64 digit_value(u8 character) {
    if (character >= '0' && character <= '9') return character - '0';
    return (character | 32) >= 'a' && (character | 32) <= 'z' ? (character | 32) - 'a' + 10 : 99;
}

Value rt_int_parse(Value text, i64 base) {
    if (base < 0 || base == 1 || base > 36) rt_fail(RT_ValueError, "int() base must be 0, or from 2 to 36");
    Span span = rt_numeral_span(text);
    bool negative = span.size > 0 && span.data[0] == '-';
    i64 at = negative || (span.size > 0 && span.data[0] == '+'), count = 0;
    bool must_be_zero = false; /* with base 0, a leading zero may not look like C's octal */
    if (base == 0) {
        u8 letter = at + 1 < span.size && span.data[at] == '0' ? span.data[at + 1] | 32 : 0;
        base = letter == 'x' ? 16 : letter == 'o' ? 8 : letter == 'b' ? 2 : 10;
        must_be_zero = letter != 0 && base == 10;
    }
    u8 prefix = base == 16 ? 'x' : base == 8 ? 'o' : base == 2 ? 'b' : 0;
    bool may_separate = at + 1 < span.size && span.data[at] == '0' && (span.data[at + 1] | 32) == prefix;
    u8 *digits = rt_text_span(rt_bytes_new(span.size)).data;
    for (at += may_separate ? 2 : 0; at < span.size; at++) {
        bool separator = span.data[at] == '_';
        if (separator ? !may_separate : digit_value(span.data[at]) >= base) refuse();
        if (!separator) digits[count++] = (u8)digit_value(span.data[at]);
        may_separate = !separator;
    }
    if (count == 0 || !may_separate) refuse();
    Radix radix = {0};
    prepare(&radix, base, count);
    Value magnitude = read_digits(&radix, digits, count);
    if (must_be_zero && magnitude != RT_SMALL(0)) refuse();
    return negative ? rt_int_sub(RT_SMALL(0), magnitude) : magnitude;
}
