/* The built-in operations that the service never uses. Only a natives module makes the linker keep one. */
#include "internal.h"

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
