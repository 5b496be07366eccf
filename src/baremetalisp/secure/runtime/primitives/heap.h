/* The compiled bodies of heap.py. */
#define prim_heap_forget_dead_frames rt_forget_dead_frames
#define prim_heap_heap_size rt_heap_size
#define prim_heap_heap_in_use rt_heap_in_use
#define prim_heap_heap_room rt_heap_room
#define prim_heap_ration_collector rt_ration_collector
#define prim_heap_settle_heap rt_settle_heap
#define prim_heap_touch_heap rt_touch_heap
#define prim_heap_heap_gap rt_heap_gap
