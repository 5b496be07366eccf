/* The compiled body of heap.py. */
#define prim_heap_forget_dead_frames rt_forget_dead_frames
