/* The compiled bodies of words.py. */
#ifdef RT_NO_HEAP
RT_INLINE i64 prim_words_word(i64 bits) { return bits; }
#else
RT_INLINE i64 prim_words_word(Value bits) { return rt_int_low_word(bits); }
#endif
RT_INLINE i64 prim_words_wrapping_add(i64 left, i64 right) { return (i64)((u64)left + (u64)right); }
RT_INLINE i64 prim_words_wrapping_sub(i64 left, i64 right) { return (i64)((u64)left - (u64)right); }
RT_INLINE i64 prim_words_wrapping_mul(i64 left, i64 right) { return (i64)((u64)left * (u64)right); }
RT_INLINE i64 prim_words_shift_left(i64 value, i64 count) { return (i64)((u64)value << (count & 63)); }
RT_INLINE i64 prim_words_shift_right(i64 value, i64 count) { return (i64)((u64)value >> (count & 63)); }
RT_INLINE bool prim_words_unsigned_less(i64 left, i64 right) { return (u64)left < (u64)right; }
RT_INLINE bool prim_words_unsigned_less_equal(i64 left, i64 right) { return (u64)left <= (u64)right; }
