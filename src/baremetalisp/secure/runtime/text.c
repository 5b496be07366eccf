/* Making, slicing and searching str, bytes and bytearray. A str is UTF-8 that may also encode surrogates. */
#include "internal.h"

/* The last character that was looked up in a str that is not ASCII, which makes a pass over it linear. */
static struct { Value text; i64 index, offset; } last;

void rt_forget_str_position(void) { last.text = 0; }
static bool is_continuation(u8 byte) { return (byte & 0xc0) == 0x80; }
i64 rt_text_length(Value text) { return rt_is_str(text) ? rt_str_length(text) : rt_span(text).size; }

static i64 count_characters(Span span) {
    i64 count = 0;
    for (i64 i = 0; i < span.size; i++) count += !is_continuation(span.data[i]);
    return count;
}

/* The offset of the character at a position from 0 to the length. */
static i64 offset_of(Value text, i64 index) {
    Span span = rt_span(text);
    if (rt_text_length(text) == span.size) return index;
    if (index == 0 || index == rt_str_length(text)) return index ? span.size : 0;
    if (last.text != text || index < last.index - index) last.index = last.offset = 0;
    last.text = text;
    for (; last.index < index; last.index++) last.offset += rt_utf8_width(span.data[last.offset]);
    while (last.index > index) last.index -= !is_continuation(span.data[--last.offset]);
    return last.offset;
}

/* Zeros. A str counts as ASCII until its maker corrects the length. */
Value rt_text_new(u32 class_id, i64 size) {
    rt_checked_length(size, 1);
    if (class_id == RT_BYTEARRAY) {
        u8 *data = rt_allocate((size_t)size, false);
        ByteArray *array = rt_allocate(sizeof(ByteArray), true);
        *array = (ByteArray){{class_id}, (u32)size, size, data};
        return (Value)array;
    }
    /* The spare byte keeps a pointer to the end inside the block. */
    Text *text = rt_allocate(sizeof(Text) + (size_t)size + 1, false);
    text->object.class_id = class_id;
    text->size = text->length = (u32)size;
    return (Value)text;
}

static Value with_length(Value text, i64 length) {
    if (rt_is_str(text)) ((Text *)text)->length = (u32)length;
    return text;
}

Value rt_text_from(u32 class_id, Span span) {
    if (class_id == RT_STR && span.size == 1) return rt_ascii_character(span.data[0]);
    Value text = rt_text_new(class_id, span.size);
    rt_move(rt_span(text).data, span.data, span.size);
    return class_id == RT_STR ? with_length(text, count_characters(span)) : text;
}

Value rt_text_zeros(i64 size, u32 class_id) {
    if (size < 0) rt_fail(RT_ValueError, "negative count");
    return rt_text_new(class_id, size);
}

Value rt_bytes_new(i64 size) { return rt_text_zeros(size, RT_BYTES); }
Value rt_bytes_from(const void *data, i64 size) { return rt_text_from(RT_BYTES, (Span){(u8 *)data, size}); }
Value rt_str_from(const void *utf8, i64 size) { return rt_text_from(RT_STR, (Span){(u8 *)utf8, size}); }

Value rt_text_convert(Value text, u32 class_id) {
    return class_id == RT_BYTES && rt_class_of(text) == RT_BYTES ? text : rt_text_from(class_id, rt_span(text));
}

Value rt_text_of_list(Value like, u32 class_id) {
    Value text = rt_text_new(class_id, rt_list_length(like));
    for (i64 i = 0; i < rt_list_length(like); i++) {
        if (!rt_is_int(rt_list_at(like, i))) rt_fail_type();
        rt_span(text).data[i] = rt_byte(rt_clamp(rt_list_at(like, i)));
    }
    return text;
}

Value rt_str_get(Value text, i64 index) {
    u8 *lead = rt_text_span(text).data + offset_of(text, rt_position(index, rt_str_length(text)));
    return rt_str_from(lead, rt_utf8_width(*lead));
}

/* The bytes of a slice, whose bounds it clips. */
static Span window(Value text, i64 *start, i64 *stop) {
    rt_clip(start, stop, rt_text_length(text));
    i64 first = offset_of(text, *start);
    return rt_subspan(rt_span(text), first, offset_of(text, *stop));
}

Value rt_text_slice(Value text, i64 start, i64 stop) {
    Span span = window(text, &start, &stop);
    if (span.size == rt_span(text).size && rt_class_of(text) != RT_BYTEARRAY) return text;
    return rt_text_from(rt_class_of(text), span);
}

static u8 *put(u8 *out, Value text) {
    Span span = rt_span(text);
    rt_move(out, span.data, span.size);
    return out + span.size;
}

Value rt_text_concat(Value text, Value other) {
    Value result = rt_text_new(rt_class_of(text), rt_span(text).size + rt_span(other).size);
    put(put(rt_span(result).data, text), other);
    return with_length(result, rt_text_length(text) + rt_text_length(other));
}

Value rt_text_repeat(Value text, i64 count) {
    count = rt_span(text).size == 0 ? 0 : rt_max(count, 0);
    Value result = rt_text_new(rt_class_of(text), rt_checked_length(count, rt_span(text).size));
    Span span = rt_span(result);
    if (count > 0) put(span.data, text);
    for (i64 done = rt_span(text).size; done < span.size; done *= 2) rt_move(span.data + done, span.data, rt_min(done, span.size - done));
    return with_length(result, count * rt_text_length(text));
}

Value rt_text_join(Value text, Value parts) {
    i64 count = rt_list_length(parts), gaps = rt_max(count - 1, 0);
    i64 size = gaps * rt_span(text).size, length = gaps * rt_text_length(text);
    for (i64 i = 0; i < count; i++) {
        Value part = rt_list_at(parts, i);
        if (!rt_is_instance(part, RT_STR, RT_BYTEARRAY) || rt_is_str(part) != rt_is_str(text)) rt_fail_type();
        size += rt_span(part).size;
        length += rt_text_length(part);
    }
    Value result = rt_text_new(rt_class_of(text), size);
    u8 *out = rt_span(result).data;
    for (i64 i = 0; i < count; i++) out = put(i > 0 ? put(out, text) : out, rt_list_at(parts, i));
    return with_length(result, length);
}

static bool matches_at(Span text, Span part, i64 offset) {
    if (offset < 0 || offset + part.size > text.size) return false;
    return part.size == 0 || (text.data[offset] == part.data[0] && __builtin_memcmp(text.data + offset, part.data, (size_t)part.size) == 0);
}

i64 rt_search(Span text, Span part, i64 from) {
    for (; from + part.size <= text.size; from++)
        if (matches_at(text, part, from)) return from;
    return -1;
}

/* What to search for, which in bytes may be one byte's value. */
static Span needle(Value part, u8 *storage) {
    if (!rt_is_int(part)) return rt_span(part);
    *storage = rt_byte(rt_clamp(part));
    return (Span){storage, 1};
}

/* Whether a search's bounds have crossed, so that not even an empty part is found. */
static bool is_void(Value text, i64 start, i64 stop) {
    i64 length = rt_text_length(text);
    return (start < 0 ? rt_max(start + length, 0) : start) > (stop < 0 ? rt_max(stop + length, 0) : rt_min(stop, length));
}

static i64 locate(Value text, Value part, i64 start, i64 stop, bool from_end) {
    u8 storage;
    Span wanted = needle(part, &storage);
    if (is_void(text, start, stop)) return -1;
    Span span = window(text, &start, &stop);
    i64 offset = from_end ? span.size - wanted.size : rt_search(span, wanted, 0);
    while (from_end && offset >= 0 && !matches_at(span, wanted, offset)) offset--;
    if (offset < 0) return -1;
    return start + (rt_is_str(text) ? count_characters(rt_subspan(span, 0, offset)) : offset);
}

i64 rt_text_find(Value text, Value part, i64 start, i64 stop) { return locate(text, part, start, stop, false); }
i64 rt_text_rfind(Value text, Value part, i64 start, i64 stop) { return locate(text, part, start, stop, true); }
bool rt_text_contains(Value text, Value part) { return rt_text_find(text, part, 0, INT64_MAX) >= 0; }

i64 rt_text_count(Value text, Value part, i64 start, i64 stop) {
    u8 storage;
    Span wanted = needle(part, &storage);
    if (is_void(text, start, stop)) return 0;
    Span span = window(text, &start, &stop);
    if (wanted.size == 0) return stop - start + 1;
    i64 count = 0;
    for (i64 at = rt_search(span, wanted, 0); at >= 0; at = rt_search(span, wanted, at + wanted.size)) count++;
    return count;
}

bool rt_text_startswith(Value text, Value part, i64 start) {
    i64 stop = INT64_MAX;
    return !is_void(text, start, stop) && matches_at(window(text, &start, &stop), rt_span(part), 0);
}

bool rt_text_endswith(Value text, Value part) {
    return matches_at(rt_span(text), rt_span(part), rt_span(text).size - rt_span(part).size);
}

Value rt_chr(i64 code) {
    if ((u64)code > 0x10ffff) rt_fail(RT_ValueError, "chr() arg not in range(0x110000)");
    u8 bytes[4];
    int width = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (int i = width - 1; i > 0; i--, code >>= 6) bytes[i] = (u8)(0x80 | (code & 0x3f));
    bytes[0] = (u8)(width == 1 ? code : 0xff00 >> width | code);
    return rt_str_from(bytes, width);
}

/* The offset of the first sequence that is not well-formed UTF-8, or -1. */
static i64 find_malformed(Span span) {
    static const i64 least[] = {0, 0, 0x80, 0x800, 0x10000};
    for (i64 at = 0, width; at < span.size; at += width) {
        u8 lead = span.data[at];
        width = rt_utf8_width(lead);
        if (width == 1) continue;
        if (is_continuation(lead) || lead > 0xf4 || at + width > span.size) return at;
        for (i64 i = 1; i < width; i++)
            if (!is_continuation(span.data[at + i])) return at;
        i64 code = rt_utf8_code(span.data + at);
        if (code < least[width] || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) return at;
    }
    return -1;
}

Value rt_str_encode(Value text) {
    if (rt_str_length(text) != rt_span(text).size && find_malformed(rt_span(text)) >= 0)
        rt_fail(RT_UnicodeEncodeError, "surrogates not allowed");
    return rt_text_from(RT_BYTES, rt_span(text));
}

Value rt_bytes_decode(Value text) {
    i64 start = find_malformed(rt_span(text));
    if (start < 0) return rt_text_from(RT_STR, rt_span(text));
    Value message = rt_str_from("invalid UTF-8", 13);
    Value exception = rt_new(program_error_classes[RT_UnicodeDecodeError], sizeof(Exception));
    ((Exception *)exception)->message = message;
    ((Exception *)exception)->start = start;
    rt_raise(exception);
}

static void reserve(ByteArray *self, i64 size) {
    if (size <= self->capacity) return;
    i64 capacity = rt_grown_capacity(self->capacity + 16LL, size);
    u8 *data = rt_allocate((size_t)capacity, false);
    rt_move(data, self->data, self->size);
    self->data = data;
    self->capacity = (u32)capacity;
}

void rt_bytearray_append(Value array, i64 value) {
    ByteArray *self = (ByteArray *)array;
    u8 byte = rt_byte(value);
    reserve(self, self->size + 1);
    self->data[self->size++] = byte;
}

void rt_bytearray_splice(Value array, i64 start, i64 stop, Value replacement) {
    ByteArray *self = (ByteArray *)array;
    rt_clip(&start, &stop, self->size);
    if (replacement == array) replacement = rt_text_convert(array, RT_BYTES);
    Span added = replacement == RT_NONE ? (Span){NULL, 0} : rt_span(replacement);
    i64 size = self->size - (stop - start) + added.size;
    reserve(self, size);
    if (size != self->size) rt_move(self->data + start + added.size, self->data + stop, self->size - stop);
    rt_move(self->data + start, added.data, added.size);
    self->size = size;
}

void rt_bytearray_extend(Value array, Value bytes) { rt_bytearray_splice(array, INT64_MAX, INT64_MAX, bytes); }

i64 rt_bytearray_pop(Value array, i64 index) {
    i64 position = rt_position(index, rt_bytearray_length(array)), byte = rt_bytearray_get(array, position);
    rt_bytearray_splice(array, position, position + 1, RT_NONE);
    return byte;
}
