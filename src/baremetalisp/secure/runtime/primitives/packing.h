/* The compiled bodies of packing.py. Bytes are loaded singly, since some boards refuse unaligned loads. */
RT_INLINE u64 packing_unsigned(const u8 *bytes, i64 width) {
    u64 number = 0;
    _Pragma("GCC unroll 8") for (i64 index = 0; index < width; index++) number |= (u64)bytes[index] << (8 * index);
    return number;
}

RT_INLINE i64 prim_packing_load(Value data, i64 offset, i64 width) {
    Span span = rt_text_span(data);
    if (RT_UNLIKELY(width < 1 || width > 8 || offset < 0 || offset > span.size - width))
        rt_fail(RT_IndexError, "a number lies outside its bytes");
    return (i64)(packing_unsigned(span.data + offset, width) << (64 - 8 * width)) >> (64 - 8 * width);
}

RT_INLINE void packing_sums(Value *sums, i64 count, u64 total, u64 step, const u8 *bytes, i64 width) {
    sums[0] = rt_from_i64((i64)total);
    for (i64 index = 1; index < count; index++, bytes += width) {
        total += step + packing_unsigned(bytes, width);
        sums[index] = rt_from_i64((i64)total);
    }
}

__attribute__((unused)) static void prim_packing_add_up(Value sums, i64 at, i64 count, i64 first, i64 step, Value data,
                                                        i64 offset, i64 width) {
    Span span = rt_text_span(data);
    if (at < 0 || count < 1 || count > rt_list_length(sums) - at || width < 0 || width > 8 || offset < 0 ||
        offset > span.size - (count - 1) * width)
        rt_fail(RT_IndexError, "a column lies outside its bytes or its list");
    Value *items = rt_list_items(sums) + at;
    const u8 *bytes = span.data + offset;
    /* The commonest widths each get a loop of their own. */
    if (width == 0) packing_sums(items, count, (u64)first, (u64)step, bytes, 0);
    else if (width == 1) packing_sums(items, count, (u64)first, (u64)step, bytes, 1);
    else if (width == 2) packing_sums(items, count, (u64)first, (u64)step, bytes, 2);
    else packing_sums(items, count, (u64)first, (u64)step, bytes, width);
    /* A large sum allocates, and the collector must still find both objects then. */
    __asm__ volatile("" : : "r"(sums), "r"(data));
}

/* The lengths are checked once, which Python cannot say. Each item is written, so that no jump depends on a small key. */
__attribute__((unused)) static i64 prim_packing_select(Value keys, Value items, i64 end, Value low, Value high, Value kept) {
    if (end < 0 || end > rt_list_length(keys) || end > rt_list_length(items) || end > rt_list_length(kept))
        rt_fail(RT_IndexError, "a column is too short");
    const Value *key = rt_list_items(keys), *item = rt_list_items(items);
    Value *next = rt_list_items(kept);
    i64 first = rt_clamp(low), beyond = rt_clamp(high);
    u64 span = beyond > first ? (u64)beyond - (u64)first : 0;
    for (i64 index = 0; index < end; index++) {
        Value number = key[index];
        *next = item[index];
        if (RT_LIKELY(rt_is_small(number))) next += (u64)rt_small_value(number) - (u64)first < span;
        else if (!rt_is_int(number)) rt_fail_type();
        else next += rt_big_compare(low, number) <= 0 && rt_big_compare(number, high) < 0;
    }
    return next - rt_list_items(kept);
}

/* The sums have a fixed width, so that large values take no longer than small ones. Every target is little-endian. */
__attribute__((unused)) static Value prim_packing_summarise(Value numbers, i64 start, i64 end) {
    if (start < 0 || start >= end || end > rt_list_length(numbers)) rt_fail(RT_IndexError, "there are no such numbers to summarise");
    i64 least = rt_to_i64(rt_list_at(numbers, start)), greatest = least;
    unsigned __int128 sum = 0, squares = 0;
    u64 carries = 0;
    for (i64 index = start; index < end; index++) {
        i64 number = rt_to_i64(rt_list_at(numbers, index));
        least = number < least ? number : least;
        greatest = number > greatest ? number : greatest;
        sum += (unsigned __int128)number;
        carries += __builtin_add_overflow(squares, (unsigned __int128)((__int128)number * number), &squares);
    }
    u64 words[] = {(u64)least, (u64)greatest, (u64)sum, (u64)(sum >> 64), (u64)squares, (u64)(squares >> 64), carries};
    return rt_bytes_from(words, sizeof words);
}
