/* The built-in operations that the service never uses. Only a natives module makes the linker keep one. */
#include "internal.h"

/* int() of a text. Long numbers are read in halves, so that the work is a few large multiplications. */

static Value read_digits(const Radix *radix, const u8 *digits, i64 count) {
    if (count <= radix->chunk) {
        i64 value = 0;
        for (i64 i = 0; i < count; i++) value = value * radix->base + digits[i];
        return RT_SMALL(value);
    }
    int level = rt_split_level(radix, count);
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
    rt_prepare_radix(&radix, base, count);
    Value magnitude = read_digits(&radix, digits, count);
    if (must_be_zero && magnitude != RT_SMALL(0)) refuse();
    return negative ? rt_int_sub(RT_SMALL(0), magnitude) : magnitude;
}

/* Floats */

static bool signs_differ(double rest, double divisor) { return rest != 0 && (rest < 0) != (divisor < 0); }

double rt_float_mod(double left, double right) {
    if (right == 0) rt_fail(RT_ZeroDivisionError, "float modulo by zero");
    double rest = fmod(left, right);
    return rest == 0 ? __builtin_copysign(0, right) : signs_differ(rest, right) ? rest + right : rest;
}

double rt_float_floordiv(double left, double right) {
    double rest = fmod(left, right), quotient = rt_float_divide(left - rest, right) - signs_differ(rest, right);
    if (quotient == 0) return __builtin_copysign(0, left / right);
    /* The quotient is whole but for the rounding of the division. */
    double whole = rt_float_floor(quotient);
    return quotient - whole > 0.5 ? whole + 1 : whole;
}

double rt_float_checked(double result, double first, double second, bool can_overflow) {
    if (result != result && first == first && second == second) rt_fail_domain();
    if (!rt_float_is_finite(result) && rt_float_is_finite(first) && rt_float_is_finite(second)) {
        if (can_overflow && first != 0) rt_fail_range();
        rt_fail_domain();
    }
    return result;
}

/* `**`. Where CPython would give a complex number, this raises ValueError. */
double rt_float_power(double base, double exponent) {
    if (base == 0 && exponent < 0 && rt_float_is_finite(exponent))
        rt_fail(RT_ZeroDivisionError, "0.0 cannot be raised to a negative power");
    return rt_float_checked(pow(base, exponent), base, exponent, true);
}

/* Lists and sets */

/* Hand a list's storage to a new list. The old one has no capacity left, so it writes nothing there. */
Value rt_list_take(Value list) {
    List *self = (List *)list, *taken = rt_allocate(sizeof(List), true);
    *taken = *self;
    self->length = self->capacity = 0;
    return (Value)taken;
}

/* Undo rt_list_take. Whatever was added meanwhile is dropped. */
void rt_list_put_back(Value list, Value taken, bool must_be_unchanged) {
    bool has_grown = ((List *)list)->capacity != 0;
    *(List *)list = *(List *)taken;
    if (has_grown && must_be_unchanged) rt_fail(RT_ValueError, "list modified during sort");
}

Value rt_set_union(Value set, Value other) {
    Value result = rt_dict_copy(set);
    rt_dict_update(result, other);
    return result;
}

/* The items that are in `other` if `shared`, and those that are not otherwise. */
Value rt_set_filter(Value set, Value other, bool shared) {
    Value result = rt_dict_new(RT_SET);
    RT_FOR_EACH(at, set)
        if (rt_dict_contains(other, rt_dict_key_at(set, at)) == shared) rt_set_add(result, rt_dict_key_at(set, at));
    return result;
}

/* Text */

i64 rt_text_index(Value text, Value part, i64 start, i64 stop) {
    i64 index = rt_text_find(text, part, start, stop);
    if (index < 0) rt_fail(RT_ValueError, "substring not found");
    return index;
}

void rt_bytearray_clear(Value array) { rt_bytearray_splice(array, 0, INT64_MAX, RT_NONE); }

Value rt_text_removesuffix(Value text, Value suffix) {
    i64 stop = rt_span(text).size - (rt_text_endswith(text, suffix) ? rt_span(suffix).size : 0);
    return rt_text_from(rt_class_of(text), rt_subspan(rt_span(text), 0, stop));
}

static i64 stepped_bound(Value bound, i64 absent, i64 length, i64 step) {
    if (bound == RT_NONE) return absent;
    i64 index = rt_clamp(bound), lowest = step < 0 ? -1 : 0;
    return index < 0 ? rt_max(index + length, lowest) : rt_min(index, length + lowest);
}

Value rt_slice_with_step(Value whole, Value start, Value stop, i64 step) {
    if (step == 0) rt_fail_step();
    bool is_text = rt_class_within(whole, RT_STR, RT_BYTEARRAY);
    i64 length = is_text ? rt_text_length(whole) : rt_list_length(whole);
    i64 at = stepped_bound(start, step < 0 ? length - 1 : 0, length, step);
    i64 end = stepped_bound(stop, step < 0 ? -1 : length, length, step);
    Value picked = is_text ? rt_text_new(RT_BYTEARRAY, 0) : rt_list_of(RT_LIST, 0, NULL);
    for (; step < 0 ? at > end : at < end; at = rt_range_next(at, step)) {
        if (!is_text) rt_list_append(picked, rt_list_at(whole, at));
        else if (rt_is_str(whole)) rt_bytearray_extend(picked, rt_str_get(whole, at));
        else rt_bytearray_append(picked, rt_buffer_get(whole, at));
    }
    return is_text ? rt_text_convert(picked, rt_class_of(whole)) : rt_list_copy(picked, rt_class_of(whole));
}
