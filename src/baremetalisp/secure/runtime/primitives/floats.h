/* The compiled bodies of floats.py. */
#define prim_floats_to_bits rt_float_to_bits
#define prim_floats_from_bits rt_float_from_bits
