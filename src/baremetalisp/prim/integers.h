/* The compiled body of integers.py. */
#define prim_integers_is_small(value) RT_LIKELY(rt_is_small(value))
