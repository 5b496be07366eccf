/* The compiled body of integers.py. */
#define prim_integers_is_small rt_is_small
