/* Lists and tuples. Items beyond a list's length are zero, so that they keep nothing alive. */
#include "internal.h"

enum { INLINE_ITEMS = 8 };

static Value *new_items(i64 count) { return rt_allocate((size_t)rt_checked_length(count, 1) * sizeof(Value), true); }
static void move_items(Value *to, const Value *from, i64 count) { rt_move(to, from, count * (i64)sizeof(Value)); }

/* A short list starts with its items in its own block. */
static Value new_list(u32 class_id, i64 length) {
    i64 capacity = class_id == RT_LIST && length == 0 ? 3 : length;
    bool is_short = capacity <= INLINE_ITEMS;
    List *list = rt_allocate(sizeof(List) + (is_short ? (size_t)capacity * sizeof(Value) : 0), true);
    Value *items = !is_short ? new_items(capacity) : capacity > 0 ? (Value *)(list + 1) : (Value *)list;
    *list = (List){{class_id}, (u32)capacity, length, items};
    return (Value)list;
}

Value rt_list_of(u32 class_id, i64 length, const Value *items) {
    Value list = new_list(class_id, length);
    move_items(rt_list_items(list), items, length);
    return list;
}

RT_DETOUR void rt_list_reserve(Value list, i64 length) {
    List *self = (List *)list;
    if (length <= self->capacity) return;
    i64 capacity = rt_grown_capacity(self->capacity, length);
    Value *items = new_items(capacity);
    move_items(items, self->items, self->length);
    if (self->capacity <= INLINE_ITEMS) __builtin_memset(self->items, 0, (size_t)self->length * sizeof(Value));
    self->items = items;
    self->capacity = (u32)capacity;
}

/* Replace the items from `start` to `stop`, which are positions, with `count` others from elsewhere. */
static void replace(Value list, i64 start, i64 stop, const Value *items, i64 count) {
    List *self = (List *)list;
    i64 length = self->length - (stop - start) + count;
    if (length > self->capacity) rt_list_reserve(list, length);
    move_items(self->items + start + count, self->items + stop, self->length - stop);
    move_items(self->items + start, items, count);
    for (i64 i = length; i < self->length; i++) self->items[i] = 0;
    self->length = length;
}

Value rt_list_copy(Value like, u32 class_id) { return rt_list_of(class_id, rt_list_length(like), rt_list_items(like)); }

Value rt_list_slice(Value like, i64 start, i64 stop) {
    rt_clip(&start, &stop, rt_list_length(like));
    return rt_list_of(rt_class_of(like), stop - start, rt_list_items(like) + start);
}

Value rt_list_concat(Value like, Value other) {
    Value result = new_list(rt_class_of(like), rt_list_length(like) + rt_list_length(other));
    move_items(rt_list_items(result), rt_list_items(like), rt_list_length(like));
    move_items(rt_list_items(result) + rt_list_length(like), rt_list_items(other), rt_list_length(other));
    return result;
}

Value rt_list_repeat(Value like, i64 count) {
    i64 each = rt_list_length(like), length = rt_checked_length(rt_max(count, 0), each);
    Value result = new_list(rt_class_of(like), length);
    Value *items = rt_list_items(result);
    for (i64 column = 0; column < each && column < length; column++) {
        Value item = rt_list_at(like, column);
        for (i64 i = column; i < length; i += each) items[i] = item;
    }
    return result;
}

void rt_list_splice(Value list, i64 start, i64 stop, Value replacement) {
    rt_clip(&start, &stop, rt_list_length(list));
    if (replacement == list) replacement = rt_list_copy(list, RT_LIST);
    if (replacement == RT_NONE) replace(list, start, stop, NULL, 0);
    else replace(list, start, stop, rt_list_items(replacement), rt_list_length(replacement));
}

void rt_list_extend(Value list, Value other) { rt_list_splice(list, INT64_MAX, INT64_MAX, other); }
void rt_list_clear(Value list) { rt_list_splice(list, 0, INT64_MAX, RT_NONE); }
void rt_list_remove(Value list, Value item) { rt_list_pop(list, rt_list_index(list, item)); }

void rt_list_insert(Value list, i64 index, Value item) {
    i64 stop = index;
    rt_clip(&index, &stop, rt_list_length(list));
    replace(list, index, index, &item, 1);
}

Value rt_list_pop(Value list, i64 index) {
    List *self = (List *)list;
    i64 position = rt_position(index, self->length);
    Value item = self->items[position];
    self->length--;
    move_items(self->items + position, self->items + position + 1, self->length - position);
    self->items[self->length] = 0;
    return item;
}

void rt_list_reverse(Value list) {
    Value *items = rt_list_items(list);
    for (i64 low = 0, high = rt_list_length(list) - 1; low < high; low++, high--) {
        Value item = items[low];
        items[low] = items[high];
        items[high] = item;
    }
}

static i64 find(Value like, Value item, i64 from) {
    for (i64 i = from; i < rt_list_length(like); i++)
        if (rt_equal(rt_list_at(like, i), item)) return i;
    return -1;
}

bool rt_list_contains(Value like, Value item) { return find(like, item, 0) >= 0; }

i64 rt_list_index(Value like, Value item) {
    i64 position = find(like, item, 0);
    if (position < 0) rt_fail(RT_ValueError, "the item is not in the list");
    return position;
}

i64 rt_list_count(Value like, Value item) {
    i64 count = 0;
    for (i64 at = find(like, item, 0); at >= 0; at = find(like, item, at + 1)) count++;
    return count;
}

/* The first of the greatest items if `sign` is 1, and of the least if it is -1. */
Value rt_list_extreme(Value like, i64 sign) {
    if (rt_list_length(like) == 0) rt_fail_empty();
    Value best = rt_list_at(like, 0);
    for (i64 i = 1; i < rt_list_length(like); i++)
        if (rt_compare(rt_list_at(like, i), best) == sign) best = rt_list_at(like, i);
    return best;
}

Value rt_list_sum(Value like, Value start) {
    i64 at = 0, length = rt_list_length(like);
    for (; at < length && rt_is_int(start) && rt_is_int(rt_list_at(like, at)); at++) start = rt_int_add(start, rt_list_at(like, at));
    if (at == length) return start;
    double sum = rt_float_of(start);
    for (; at < length; at++) sum += rt_float_of(rt_list_at(like, at));
    return rt_from_float(sum);
}

/* A stable merge sort of the positions, by the item of `keys` at each. The list changes only if it succeeds. */
void rt_list_sort(Value list, Value keys, bool descending) {
    i64 length = rt_list_length(list), sign = descending ? -1 : 1;
    Value *order = new_items(length), *merged = new_items(length), *key = rt_list_items(keys);
    for (i64 i = 0; i < length; i++) order[i] = (Value)i;
    for (i64 width = 1; width < length; width *= 2) {
        for (i64 start = 0; start < length; start += 2 * width) {
            i64 middle = rt_min(start + width, length), stop = rt_min(middle + width, length);
            for (i64 left = start, right = middle, out = start; out < stop; out++) {
                bool from_left = right == stop || (left < middle && rt_compare(key[order[left]], key[order[right]]) != sign);
                merged[out] = order[from_left ? left++ : right++];
            }
        }
        move_items(order, merged, length);
    }
    for (i64 i = 0; i < length; i++) merged[i] = rt_list_at(list, (i64)order[i]);
    move_items(rt_list_items(list), merged, length);
}
