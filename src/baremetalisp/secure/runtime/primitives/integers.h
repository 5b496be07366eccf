/* The compiled body of integers.py. */
RT_INLINE bool prim_integers_is_small(Value value) {
    if (RT_UNLIKELY(!rt_is_small(value))) return false;
    __asm__ volatile(""); /* keeps two such tests as two branches, which is shorter than combining them */
    return true;
}
