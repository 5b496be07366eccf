/* Formatting, and the methods of str, bytes and bytearray that build on text.c. */
#include "internal.h"

#define LITERAL(text) rt_str_from(text, sizeof text - 1)

/* The compiler admits only None, bools, numbers and strings. */
Value rt_str(Value value) {
    if (value == RT_NONE) return LITERAL("None");
    if (rt_is_instance(value, RT_BOOL, RT_BOOL)) return rt_bool_value(value) ? LITERAL("True") : LITERAL("False");
    if (rt_is_int(value)) return rt_int_digits(value, 10);
    if (rt_is_float(value)) return rt_float_text(rt_float_value(value));
    if (!rt_is_instance(value, RT_STR, RT_STR)) rt_fail_type();
    return value;
}

Value rt_format(i64 count, const Value *parts) {
    static const Text empty = {{RT_STR}, 0, 0};
    Value texts = rt_list_of(RT_TUPLE, count, parts);
    for (i64 i = 0; i < count; i++) rt_list_items(texts)[i] = rt_str(parts[i]);
    return rt_text_join((Value)&empty, texts);
}

Value rt_text_pad(Value text, i64 width, Value fill, i64 alignment) {
    if (fill == RT_NONE) fill = rt_text_from(rt_class_of(text), (Span){(u8 *)" ", 1});
    if (rt_text_length(fill) != 1) rt_fail(RT_TypeError, "the fill must be one character");
    Value padding = rt_text_repeat(fill, rt_max(width, 0) - rt_text_length(text));
    return alignment == RT_LEFT ? rt_text_concat(text, padding) : rt_text_concat(rt_text_convert(padding, rt_class_of(text)), text);
}

static i64 width_at(Value text, i64 offset) { return rt_is_str(text) ? rt_utf8_width(rt_span(text).data[offset]) : 1; }

/* Whether the character at `offset` is one of `set`, or is white space if that is None. */
static bool is_among(Value text, i64 offset, Value set) {
    Span span = rt_span(text);
    if (set != RT_NONE) return rt_search(rt_span(set), rt_subspan(span, offset, offset + width_at(text, offset)), 0) >= 0;
    i64 code = rt_is_str(text) ? rt_utf8_code(span.data + offset) : span.data[offset];
    if (code == ' ' || (code >= '\t' && code <= '\r')) return true;
    return rt_is_str(text) && ((code >= 0x1c && code <= 0x1f) || code == 0x85 || code == 0xa0 || code == 0x1680 ||
                               (code >= 0x2000 && code <= 0x200a) || code == 0x2028 || code == 0x2029 ||
                               code == 0x202f || code == 0x205f || code == 0x3000);
}

/* The offset after the characters from `offset` on for which is_among gives `among`. */
static i64 skip(Value text, i64 offset, Value set, bool among) {
    while (offset < rt_span(text).size && is_among(text, offset, set) == among) offset += width_at(text, offset);
    return offset;
}

static Value piece(Value text, i64 start, i64 stop) { return rt_text_from(rt_class_of(text), rt_subspan(rt_span(text), start, stop)); }

Value rt_text_strip(Value text, Value unwanted, i64 sides) {
    Span span = rt_span(text);
    i64 start = sides & RT_LEFT ? skip(text, 0, unwanted, true) : 0, stop = span.size;
    while (sides & RT_RIGHT && stop > start) {
        i64 lead = stop - 1;
        while (rt_is_str(text) && (span.data[lead] & 0xc0) == 0x80) lead--;
        if (!is_among(text, lead, unwanted)) break;
        stop = lead;
    }
    return piece(text, start, stop);
}

/* What int() and float() read. To them, unlike strip(), the separators from 0x1c to 0x1f are no white space. */
Span rt_numeral_span(Value text) {
    Span span = rt_span(text);
    for (i64 at = 0; at < span.size; at++)
        if (span.data[at] >= 0x1c && span.data[at] <= 0x1f) return span;
    return rt_span(rt_text_strip(text, RT_NONE, RT_BOTH));
}

Value rt_text_split(Value text, Value separator, i64 limit) {
    Value parts = rt_list_of(RT_LIST, 0, NULL);
    Span span = rt_span(text);
    i64 at = 0;
    if (separator == RT_NONE) {
        while ((at = skip(text, at, RT_NONE, true)) < span.size) {
            i64 stop = rt_list_length(parts) == limit ? span.size : skip(text, at, RT_NONE, false);
            rt_list_append(parts, piece(text, at, stop));
            at = stop;
        }
        return parts;
    }
    if (rt_span(separator).size == 0) rt_fail(RT_ValueError, "empty separator");
    for (i64 stop; rt_list_length(parts) != limit && (stop = rt_search(span, rt_span(separator), at)) >= 0;) {
        rt_list_append(parts, piece(text, at, stop));
        at = stop + rt_span(separator).size;
    }
    rt_list_append(parts, piece(text, at, span.size));
    return parts;
}

Value rt_text_replace(Value text, Value old, Value replacement) {
    Span span = rt_span(text), from = rt_span(old), to = rt_span(replacement);
    i64 count = rt_text_count(text, old, 0, INT64_MAX);
    Value result = rt_text_new(rt_class_of(text), span.size + count * (to.size - from.size));
    if (rt_is_str(text)) ((Text *)result)->length = (u32)(rt_str_length(text) + count * (rt_str_length(replacement) - rt_str_length(old)));
    u8 *out = rt_span(result).data;
    i64 at = 0;
    for (i64 i = 0; i < count; i++) {
        i64 found = from.size > 0 ? rt_search(span, from, at) : i == 0 ? 0 : at + width_at(text, at);
        rt_move(out, span.data + at, found - at);
        rt_move(out + found - at, to.data, to.size);
        out += found - at + to.size;
        at = found + from.size;
    }
    rt_move(out, span.data + at, span.size - at);
    return result;
}

Value rt_text_removeprefix(Value text, Value prefix) {
    return piece(text, rt_text_startswith(text, prefix, 0) ? rt_span(prefix).size : 0, rt_span(text).size);
}

bool rt_text_isspace(Value text) { return rt_span(text).size > 0 && skip(text, 0, RT_NONE, true) == rt_span(text).size; }

bool rt_text_isascii(Value text) {
    Span span = rt_span(text);
    for (i64 i = 0; i < span.size; i++)
        if (span.data[i] >= 0x80) return false;
    return true;
}

/* Unicode's tables would outweigh the rest of the runtime. */
static Span ascii_span(Value text) {
    if (rt_text_length(text) != rt_span(text).size) rt_fail(RT_NotImplementedError, "the method needs an ASCII string");
    return rt_span(text);
}

static bool is_letter(u8 byte) { return (byte | 32) >= 'a' && (byte | 32) <= 'z'; }

Value rt_text_recase(Value text, bool upper) {
    Span span = ascii_span(text);
    Value result = rt_text_new(rt_class_of(text), span.size);
    for (i64 i = 0; i < span.size; i++) {
        u8 byte = span.data[i];
        rt_span(result).data[i] = (u8)(!is_letter(byte) ? byte : upper ? byte & ~32 : byte | 32);
    }
    return result;
}

bool rt_text_consists_of(Value text, i64 kinds) {
    Span span = ascii_span(text);
    for (i64 i = 0; i < span.size; i++) {
        u8 byte = span.data[i];
        if (!(kinds & (is_letter(byte) ? RT_LETTERS : byte >= '0' && byte <= '9' ? RT_DIGITS : 0))) return false;
    }
    return span.size > 0;
}

Value rt_bytes_hex(Value bytes) {
    Span span = rt_span(bytes);
    Value result = rt_text_new(RT_STR, 2 * span.size);
    for (i64 i = 0; i < 2 * span.size; i++) rt_span(result).data[i] = (u8)"0123456789abcdef"[span.data[i / 2] >> (i % 2 ? 0 : 4) & 15];
    return result;
}
