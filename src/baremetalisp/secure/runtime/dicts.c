/* Dicts and sets. Entries lie in the order of insertion. A small dict is searched from end to end; a larger one
   has a table of `slots`, each 0 or an entry's position plus one. The table is made on first use, because the hash
   is keyed at start-up so that nobody can choose keys that collide. */
#include "internal.h"

enum { SMALL_DICT = 8 };

static u64 mix(u64 word) {
    for (int round = 0; round < 2; round++) {
        unsigned __int128 product = (unsigned __int128)(word ^ rt_hash_seed) * 0x9e3779b97f4a7c15ULL;
        word = (u64)(product >> 64) ^ (u64)product;
    }
    return word;
}

static u64 hash(Value key) {
    if (rt_is_float(key)) {
        double value = rt_float_value(key); /* a whole one is the same key as its int */
        return rt_float_is_whole(value) ? hash(rt_int_of_float(value)) : mix((u64)rt_float_to_bits(value));
    }
    if (!rt_is_object(key)) return mix(key);
    u64 combined = 0;
    switch (rt_class_of(key)) {
    case RT_BOOL: return mix(RT_SMALL(rt_bool_value(key)));
    case RT_INT: {
        Limbs number = rt_limbs_of(key, &combined);
        return zig_hash((const u8 *)number.limbs, number.count * sizeof(u64), rt_hash_seed);
    }
    case RT_STR: case RT_BYTES: return zig_hash(rt_text_span(key).data, (size_t)rt_text_span(key).size, rt_hash_seed);
    case RT_TUPLE:
        rt_check_stack();
        for (i64 i = 0; i < rt_list_length(key); i++) combined = mix(combined + hash(rt_list_at(key, i)));
        return combined;
    default: return mix(key); /* the compiler admits only classes that compare by identity */
    }
}

/* The table has a power of two of slots, and is never more than half full. */
static u64 slot_mask(const Dict *self) { return (2ULL << rt_i64_bit_length(self->capacity - 1)) - 1; }

/* A removed entry's slot is taken over, or adding and removing one key would make its search ever longer. */
static void index_entry(Dict *self, u32 *slots, i64 position) {
    u64 mask = slot_mask(self), slot = hash(self->entries[position].key) & mask;
    while (slots[slot] && self->entries[slots[slot] - 1].key) slot = (slot + 1) & mask;
    slots[slot] = (u32)position + 1;
}

static bool holds(const Entry *entry, Value key) { return entry->key == key || (entry->key && rt_equal(entry->key, key)); }

static Entry *find(Value dict, Value key) {
    Dict *self = (Dict *)dict;
    if (self->capacity <= SMALL_DICT) {
        for (i64 i = 0; i < self->used; i++)
            if (holds(&self->entries[i], key)) return &self->entries[i];
        return NULL;
    }
    u64 mask = slot_mask(self);
    if (!self->slots) {
        u32 *slots = rt_allocate((mask + 1) * sizeof(u32), false);
        for (i64 i = 0; i < self->used; i++)
            if (self->entries[i].key) index_entry(self, slots, i);
        self->slots = slots;
    }
    for (u64 slot = hash(key) & mask; self->slots[slot]; slot = (slot + 1) & mask)
        if (holds(&self->entries[self->slots[slot] - 1], key)) return &self->entries[self->slots[slot] - 1];
    return NULL;
}

/* Give `self` new entries: those of `source` that have not been removed. */
static void repack(Dict *self, const Dict *source, i64 capacity) {
    Entry *entries = rt_allocate((size_t)rt_checked_length(capacity, sizeof(Entry)), true);
    i64 used = 0;
    for (i64 i = 0; i < source->used; i++)
        if (source->entries[i].key) entries[used++] = source->entries[i];
    *self = (Dict){self->object, (u32)capacity, used, used, entries, NULL, self->insertions};
}

static void insert(Dict *self, Value key, Value value) {
    if (self->used == self->capacity) repack(self, self, rt_max(4, 2 * self->length));
    self->entries[self->used] = (Entry){key, value};
    if (self->slots) index_entry(self, self->slots, self->used);
    self->used++;
    self->length++;
    self->insertions++;
}

static Value required(Value value) {
    if (!value) rt_fail(RT_KeyError, "no such key");
    return value;
}

Value rt_dict_new(u32 class_id) { return rt_new(class_id, sizeof(Dict)); }
void rt_dict_clear(Value dict) { *(Dict *)dict = (Dict){.object = {rt_class_of(dict)}, .insertions = ((Dict *)dict)->insertions}; }
bool rt_dict_contains(Value dict, Value key) { return find(dict, key) != NULL; }
Value rt_dict_get(Value dict, Value key) { return required(rt_dict_get_or(dict, key, 0)); }

Value rt_dict_copy(Value dict) {
    Value copy = rt_dict_new(rt_class_of(dict));
    repack((Dict *)copy, (const Dict *)dict, rt_dict_length(dict) + 1);
    return copy;
}

Value rt_dict_get_or(Value dict, Value key, Value otherwise) {
    Entry *entry = find(dict, key);
    return entry ? entry->value : otherwise;
}

Value rt_dict_pop(Value dict, Value key, Value otherwise) {
    Entry *entry = find(dict, key);
    if (!entry) return required(otherwise);
    Value value = entry->value;
    *entry = (Entry){0, 0};
    ((Dict *)dict)->length--;
    return value;
}

Value rt_dict_setdefault(Value dict, Value key, Value value) {
    Entry *entry = find(dict, key);
    if (entry) return entry->value;
    insert((Dict *)dict, key, value);
    return value;
}

void rt_dict_set(Value dict, Value key, Value value) {
    Entry *entry = find(dict, key);
    if (entry) entry->value = value;
    else insert((Dict *)dict, key, value);
}

i64 rt_dict_next(Value dict, i64 position, i64 stamp) {
    const Dict *self = (const Dict *)dict;
    if (rt_dict_stamp(dict) != stamp) rt_fail(RT_RuntimeError, "dictionary keys changed during iteration");
    while (position < self->used && !self->entries[position].key) position++;
    return position < self->used ? position : -1;
}

void rt_dict_update(Value dict, Value other) {
    RT_FOR_EACH(at, other) rt_dict_set(dict, rt_dict_key_at(other, at), rt_dict_value_at(other, at));
}

Value rt_dict_keys(Value dict) {
    Value keys = rt_list_of(RT_LIST, 0, NULL);
    RT_FOR_EACH(at, dict) rt_list_append(keys, rt_dict_key_at(dict, at));
    return keys;
}

void rt_set_add(Value set, Value item) { rt_dict_set(set, item, RT_NONE); }

Value rt_set_of(Value like) {
    Value set = rt_dict_new(RT_SET);
    for (i64 i = 0; i < rt_list_length(like); i++) rt_set_add(set, rt_list_at(like, i));
    return set;
}
