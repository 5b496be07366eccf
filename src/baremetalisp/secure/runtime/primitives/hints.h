/* The compiled bodies of hints.py. */
RT_INLINE void prim_hints_keep_branch(void) { __asm__ volatile(""); }
RT_INLINE void prim_hints_compile_for_speed(void) {}
