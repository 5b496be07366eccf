/* Equality, order and truth for values of any type. */
#include "internal.h"

__attribute__((weak)) bool extension_objects_equal(Value left, Value right) { return left == right; }

/* The class that decides what a value can be compared with. */
static u32 family(Value value) {
    u32 class_id = rt_is_object(value) ? rt_class_of(value) : value == RT_NONE ? 0 : RT_INT;
    return class_id == RT_BOOL || class_id == RT_FLOAT ? RT_INT : class_id == RT_BYTEARRAY ? RT_BYTES : class_id;
}

static i64 compare_numbers(Value left, Value right) {
    if (rt_is_float(left)) return rt_float_compare(rt_float_value(left), right);
    if (!rt_is_float(right)) return rt_big_compare(left, right);
    i64 mirrored = rt_float_compare(rt_float_value(right), left);
    return mirrored == RT_UNORDERED ? mirrored : -mirrored;
}

/* The first position where two sequences differ, or the shorter one's length. */
static i64 first_difference(Value left, Value right) {
    i64 shared = rt_min(rt_list_length(left), rt_list_length(right)), at = 0;
    while (at < shared && rt_equal(rt_list_at(left, at), rt_list_at(right, at))) at++;
    return at;
}

static bool dicts_equal(Value left, Value right) {
    if (rt_dict_length(left) != rt_dict_length(right)) return false;
    RT_FOR_EACH(at, left) {
        Value other = rt_dict_get_or(right, rt_dict_key_at(left, at), 0);
        if (!other || !rt_equal(rt_dict_value_at(left, at), other)) return false;
    }
    return true;
}

bool rt_equal(Value left, Value right) {
    if (left == right) return true;
    if (rt_both_small(left, right) || family(left) != family(right)) return false;
    rt_check_stack();
    switch (family(left)) {
    case RT_INT: return compare_numbers(left, right) == 0;
    case RT_STR: case RT_BYTES: return rt_text_equal(left, right);
    case RT_LIST: case RT_TUPLE:
        return rt_list_length(left) == rt_list_length(right) && first_difference(left, right) == rt_list_length(left);
    case RT_DICT: case RT_SET: return dicts_equal(left, right);
    default: return program_objects_equal(left, right) || extension_objects_equal(left, right);
    }
}

/* -1, 0, 1 or RT_UNORDERED. UTF-8 sorts as its code points do. */
i64 rt_compare(Value left, Value right) {
    if (rt_both_small(left, right)) return ((i64)left > (i64)right) - ((i64)left < (i64)right);
    rt_check_stack();
    i64 difference;
    switch (family(left) == family(right) ? family(left) : 0) {
    case RT_INT: return compare_numbers(left, right);
    case RT_STR: case RT_BYTES: {
        Span a = rt_span(left), b = rt_span(right);
        difference = __builtin_memcmp(a.data, b.data, (size_t)rt_min(a.size, b.size));
        if (difference == 0) difference = a.size - b.size;
        break;
    }
    case RT_LIST: case RT_TUPLE: {
        i64 at = first_difference(left, right);
        if (at < rt_list_length(left) && at < rt_list_length(right)) return rt_compare(rt_list_at(left, at), rt_list_at(right, at));
        difference = rt_list_length(left) - rt_list_length(right);
        break;
    }
    default: rt_fail(RT_TypeError, "the values have no order");
    }
    return (difference > 0) - (difference < 0);
}

bool rt_truth(Value value) {
    switch (family(value)) {
    case 0: return false;
    case RT_INT: return rt_is_float(value) ? rt_float_value(value) != 0 : rt_clamp(value) != 0;
    case RT_STR: case RT_BYTES: return rt_span(value).size != 0;
    case RT_LIST: case RT_TUPLE: return rt_list_length(value) != 0;
    case RT_DICT: case RT_SET: return rt_dict_length(value) != 0;
    default: return true;
    }
}
