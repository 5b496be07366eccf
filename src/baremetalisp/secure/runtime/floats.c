/* The slow paths of floats, and their conversion to and from integers and text. */
#include "internal.h"

enum { MANTISSA_BITS = 53, EXPONENT_BIAS = 1023, LEAST_NORMAL_EXPONENT = -1022 };

const Float rt_float_zero = {{RT_FLOAT}, 0};

RT_DETOUR Value rt_float_object(i64 bits) {
    Value boxed = rt_new(RT_FLOAT, sizeof(Float));
    ((Float *)boxed)->value = rt_float_from_bits(bits);
    return boxed;
}

void rt_fail_domain(void) { rt_fail(RT_ValueError, "math domain error"); }
void rt_fail_range(void) { rt_fail(RT_OverflowError, "math range error"); }

/* `exponent` is that of a normal float. */
static double power_of_two(i64 exponent) { return rt_float_from_bits((exponent + EXPONENT_BIAS) << (MANTISSA_BITS - 1)); }
static bool has_no_exponent(double value) { return value == 0 || !rt_float_is_finite(value); }
static bool is_subnormal(double value) { return __builtin_fabs(value) < 0x1p-1022; }

/* The two halves of frexp. */
i64 rt_float_exponent(double value) {
    if (has_no_exponent(value)) return 0;
    if (is_subnormal(value)) return rt_float_exponent(value * 0x1p64) - 64;
    return (rt_float_to_bits(__builtin_fabs(value)) >> (MANTISSA_BITS - 1)) - (EXPONENT_BIAS - 1);
}

double rt_float_fraction(double value) {
    if (has_no_exponent(value)) return value;
    i64 bits = rt_float_to_bits(is_subnormal(value) ? value * 0x1p64 : value);
    return rt_float_from_bits((bits & ~rt_float_to_bits(__builtin_inf())) | rt_float_to_bits(0.5));
}

double rt_float_ldexp(double value, i64 exponent) {
    if (has_no_exponent(value)) return value;
    double mantissa = 2 * rt_float_fraction(value);
    i64 total = rt_float_exponent(value) - 1 + rt_max(rt_min(exponent, 4096), -4096);
    if (total > EXPONENT_BIAS) rt_fail_range();
    if (total >= LEAST_NORMAL_EXPONENT) return mantissa * power_of_two(total);
    /* Only the second product rounds. */
    return mantissa * power_of_two(rt_max(total - LEAST_NORMAL_EXPONENT, -64)) * 0x1p-1022;
}

double rt_float_of_boxed(Value number) {
    if (rt_is_float(number)) return rt_float_value(number);
    if (!rt_is_int(number)) rt_fail_type();
    u64 storage;
    Limbs a = rt_limbs_of(number, &storage);
    i64 dropped = rt_max(rt_int_bit_length(number) - 63, 0), limb = dropped / 64, shift = dropped % 64;
    u64 top = a.limbs[limb] >> shift, lost = a.limbs[limb] & ((1ULL << shift) - 1);
    if (shift > 0 && (size_t)limb + 1 < a.count) top |= a.limbs[limb + 1] << (64 - shift);
    while (limb-- > 0) lost |= a.limbs[limb];
    /* The lowest bit stands for all that were dropped, which is enough to break a tie. */
    double magnitude = rt_float_ldexp((double)(i64)(top | (lost != 0)), dropped);
    return a.negative ? -magnitude : magnitude;
}

Value rt_int_of_large_float(double value) {
    if (value != value) rt_fail(RT_ValueError, "cannot convert float NaN to integer");
    if (!rt_float_is_finite(value)) rt_fail(RT_OverflowError, "cannot convert float infinity to integer");
    Value mantissa = RT_SMALL((i64)(rt_float_fraction(value) * 0x1p53));
    return rt_int_lshift(mantissa, RT_SMALL(rt_float_exponent(value) - MANTISSA_BITS));
}

/* The nearest whole number, with ties to even. From 2^52 on there are no others. */
double rt_float_nearest(double value) {
    double size = __builtin_fabs(value);
    return size < 0x1p52 ? __builtin_copysign(size + 0x1p52 - 0x1p52, value) : value;
}

double rt_float_floor(double value) {
    double nearest = rt_float_nearest(value);
    return nearest > value ? nearest - 1 : nearest;
}

static i64 compare_floats(double left, double right) { return left < right ? -1 : left > right ? 1 : left == right ? 0 : RT_UNORDERED; }

/* `right` is a float or an int, which is not rounded. */
i64 rt_float_compare(double left, Value right) {
    if (rt_is_float(right) || rt_int_bit_length(right) <= MANTISSA_BITS) return compare_floats(left, rt_float_of(right));
    if (!rt_float_is_finite(left)) return compare_floats(left, 0);
    /* A float that is near so large an integer has no fraction to lose. */
    return rt_big_compare(rt_int_of_float(left), right);
}

/* `repr`: the fewest digits that read back as the same float. */
Value rt_float_text(double value) {
    if (value != value) return rt_str_from("nan", 3);
    if (!rt_float_is_finite(value)) return value < 0 ? rt_str_from("-inf", 4) : rt_str_from("inf", 3);
    i64 exponent = 0, size = 0, count = 0;
    u64 decimal = value == 0 ? 0 : zig_shortest_decimal(rt_float_to_bits(value), &exponent);
    for (; decimal != 0 && decimal % 10 == 0; decimal /= 10) exponent++;
    u8 digits[20], text[32]; /* the digits lie least significant first */
    do digits[count++] = (u8)('0' + decimal % 10);
    while (decimal /= 10);
    i64 leading = exponent + count - 1;
    bool is_plain = leading >= -4 && leading < 16;
    i64 lowest = is_plain ? exponent : 1 - count, last = is_plain ? rt_min(lowest, -1) : lowest;
    if (rt_float_to_bits(value) < 0) text[size++] = '-';
    for (i64 place = rt_max(lowest + count - 1, 0); place >= last; place--) {
        if (place == -1) text[size++] = '.';
        text[size++] = place >= lowest && place < lowest + count ? digits[place - lowest] : '0';
    }
    if (!is_plain) {
        text[size++] = 'e';
        text[size++] = leading < 0 ? '-' : '+';
        leading = rt_i64_abs(leading);
        for (i64 unit = leading >= 100 ? 100 : 10; unit > 0; unit /= 10) text[size++] = (u8)('0' + leading / unit % 10);
    }
    return rt_str_from(text, size);
}

static _Noreturn void refuse_text(void) { rt_fail(RT_ValueError, "could not convert string to float"); }
static bool is_digit_at(Span span, i64 at) { return at >= 0 && at < span.size && span.data[at] >= '0' && span.data[at] <= '9'; }

/* Zig's reader also takes hexadecimal, and has other rules for underscores. */
double rt_float_parse(Value text) {
    Span span = rt_numeral_span(text);
    u8 *plain = rt_span(rt_bytes_new(span.size)).data;
    size_t size = 0;
    for (i64 at = 0; at < span.size; at++) {
        u8 byte = span.data[at];
        if ((byte | 32) == 'x' || (byte == '_' && !(is_digit_at(span, at - 1) && is_digit_at(span, at + 1)))) refuse_text();
        if (byte != '_') plain[size++] = byte;
    }
    i64 bits;
    if (!zig_parse_float(plain, size, &bits)) refuse_text();
    return rt_float_from_bits(bits);
}
