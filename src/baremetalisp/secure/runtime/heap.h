/* The arena: a table of page descriptors, then the pages. heap.c allocates from it and collector.c marks it. */
#ifndef RT_HEAP_H
#define RT_HEAP_H
#include "internal.h"

enum { PAGE_SIZE = 4096, MIN_SLOT = 16, MAX_SLOT = 2048, MARK_WORDS = PAGE_SIZE / MIN_SLOT / 64 };
typedef enum { FREE, SLOTS, BLOCK, BLOCK_TAIL } PageKind;

typedef struct Page {
    u64 marks[MARK_WORDS]; /* one bit for each slot that the last collection found live */
    struct Page *next;     /* among the pages with free slots, or during marking among those to scan again */
    u32 span;              /* SLOTS: a slot's bytes. BLOCK: its pages. BLOCK_TAIL: pages back to the BLOCK. */
    u8 kind, size_class;
    bool traced, overflowed;
} Page;

/* Where a size class looks for its next run. */
typedef struct { Page *page, *waiting; u32 slot; } SizeClass;

/* Slots fill the pages from the bottom and blocks from the top, so that small survivors do not break up
   the room for large blocks. No page from `low` up to `high` is in use. */
typedef struct {
    Page *pages;
    u8 *base;
    size_t count, low, high;
    size_t low_rover, high_rover; /* where the searches for free pages resume */
    i64 budget;                   /* bytes to hand out before the next collection */
    SizeClass classes[2][RT_SIZE_CLASSES];
    i64 granted, live;            /* the budget and the bytes in use just after the last collection */
    i64 arena_size;
    i64 ration;                   /* the work that collections may still do, if `is_rationed` */
    bool is_rationed;
} Heap;

extern Heap rt_heap;

RT_INLINE u8 *page_start(const Page *page) { return rt_heap.base + (size_t)(page - rt_heap.pages) * PAGE_SIZE; }
RT_INLINE i64 least_budget(void) { return rt_min(8 << 20, (i64)rt_heap.count * PAGE_SIZE / 8); }
RT_INLINE bool is_marked(const Page *page, u32 slot) { return page->marks[slot / 64] >> (slot % 64) & 1; }

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif
#endif
