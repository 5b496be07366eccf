/* The compiled body of hints.py. */
RT_INLINE void prim_hints_keep_branch(void) { __asm__ volatile(""); }
