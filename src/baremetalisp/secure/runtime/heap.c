/* The allocator. Sweeping is lazy: a size class bumps through the runs of slots that marking left clear. */
#include "heap.h"

/* Multiples of 8 up to RT_FINE_LIMIT, then sizes that leave little of a page over. */
enum { FINE_CLASSES = RT_FINE_LIMIT / 8 + 1, DESCRIPTORS_PER_PAGE = 64, MOST_READ_PER_BYTE = 4 };
static const uint16_t coarse_sizes[] = {160, 192, 224, 256, 312, 368, 448, 512, 680, 816, 1024, 1360, MAX_SLOT};

Heap rt_heap;
Run rt_runs[2][RT_SIZE_CLASSES];
size_t rt_stress_interval = 1;

void rt_start_heap(void *arena, size_t size) {
    if (size < 16 * PAGE_SIZE) rt_panic("the arena needs at least 64 KiB");
    _Static_assert(sizeof(Page) <= PAGE_SIZE / DESCRIPTORS_PER_PAGE, "the table must hold its descriptors");
    size_t whole_pages = size / PAGE_SIZE - 1, table_pages = whole_pages / DESCRIPTORS_PER_PAGE + 1;
    size_t count = whole_pages - table_pages;
    rt_heap.pages = (Page *)(((uintptr_t)arena + PAGE_SIZE - 1) & ~(uintptr_t)(PAGE_SIZE - 1));
    rt_heap.base = (u8 *)rt_heap.pages + table_pages * PAGE_SIZE;
    rt_heap.count = rt_heap.high = rt_heap.high_rover = count;
    rt_heap.granted = rt_heap.budget = least_budget();
    rt_heap.arena_size = (i64)size;
}

static u32 slot_size(u32 size_class) {
    return size_class < FINE_CLASSES ? size_class * 8 : coarse_sizes[size_class - FINE_CLASSES];
}

/* `size` is at most MAX_SLOT. */
static u32 size_class_of(size_t size) {
    if (size <= RT_FINE_LIMIT) return size < MIN_SLOT ? MIN_SLOT / 8 : (u32)(size + 7) / 8;
    u32 size_class = FINE_CLASSES;
    while (slot_size(size_class) < size) size_class++;
    return size_class;
}

static size_t pages_for(size_t size) { return size / PAGE_SIZE + (size % PAGE_SIZE != 0); }

/* The first slot from `slot` on whose mark is `marked`, or `slots` if there is none. */
static u32 find_slot(const Page *page, u32 slot, u32 slots, bool marked) {
    for (; slot < slots; slot = (slot | 63) + 1) {
        u64 word = page->marks[slot / 64];
        u64 matches = (marked ? word : ~word) >> (slot % 64);
        if (matches) return (u32)rt_min(slot + (u32)__builtin_ctzll(matches), slots);
    }
    return slots;
}

/* Move the class's cursor past the next free slots of its page, which may be none, and return the first. */
static u32 advance_to_run(SizeClass *state, u32 slots) {
    u32 first = find_slot(state->page, state->slot, slots, false);
    state->slot = find_slot(state->page, first, slots, true);
#ifdef RT_STRESS
    state->slot = (u32)rt_min(first + 1, slots);
#endif
    return first;
}

static Run next_run(SizeClass *state, u32 size) {
    u32 first = advance_to_run(state, PAGE_SIZE / size);
    u8 *start = page_start(state->page);
    return (Run){start + first * size, start + state->slot * size};
}

static Page *claim_page(u32 size_class, bool traced) {
    while (rt_heap.low_rover < rt_heap.count) {
        Page *page = &rt_heap.pages[rt_heap.low_rover++];
        if (page->kind != FREE) continue;
        *page = (Page){.kind = SLOTS, .span = slot_size(size_class), .size_class = (u8)size_class, .traced = traced};
        rt_heap.low = (size_t)rt_max((i64)rt_heap.low, (i64)rt_heap.low_rover);
        return page;
    }
    return NULL;
}

static void hand_out(u8 *start, size_t size) {
    rt_heap.budget -= (i64)size;
    ASAN_UNPOISON_MEMORY_REGION(start, size);
    __builtin_memset(start, 0, size);
}

static void *take_slot(u32 size_class, bool traced) {
    Run *run = &rt_runs[traced][size_class];
    SizeClass *state = &rt_heap.classes[traced][size_class];
    u32 size = slot_size(size_class);
    while (run->next == run->end) {
        if (state->page) *run = next_run(state, size);
        if (run->next != run->end) {
            hand_out(run->next, (size_t)(run->end - run->next));
            break;
        }
        state->slot = 0;
        state->page = state->waiting ? state->waiting : claim_page(size_class, traced);
        if (!state->page) return NULL;
        state->waiting = state->page->next;
    }
    run->next += size;
    return run->next - size;
}

/* The highest `count` adjacent free pages below the rover. */
static Page *claim_block(size_t count, bool traced) {
    size_t first = rt_heap.high_rover;
    for (size_t found = 0; found < count;) {
        if (first == 0) return NULL;
        first--;
        found = rt_heap.pages[first].kind == FREE ? found + 1 : 0;
    }
    rt_heap.high_rover = first;
    rt_heap.high = (size_t)rt_min((i64)rt_heap.high, (i64)first);
    Page *block = &rt_heap.pages[first];
    block[0] = (Page){.kind = BLOCK, .span = (u32)count, .traced = traced};
    for (u32 i = 1; i < count; i++) block[i] = (Page){.kind = BLOCK_TAIL, .span = i};
    return block;
}

static void *take(size_t size, bool traced) {
    if (size <= MAX_SLOT) return take_slot(size_class_of(size), traced);
    Page *block = claim_block(pages_for(size), traced);
    if (!block) return NULL;
    hand_out(page_start(block), (size_t)block->span * PAGE_SIZE);
    return page_start(block);
}

static bool collection_is_due(void) {
    if (rt_heap.is_rationed) return false;
#ifdef RT_STRESS
    static size_t allocations;
    if (++allocations % rt_stress_interval == 0) return true;
#endif
    return rt_heap.budget < 0;
}

__attribute__((noinline)) void *rt_allocate(size_t size, bool traced) {
    bool is_due = collection_is_due();
    void *block = is_due ? NULL : take(size, traced);
    if (block) return block;
    /* A nearly full heap would be collected again and again for a few bytes each time, so that counts as full. */
    i64 served = rt_heap.granted - rt_heap.budget + (i64)size, before = rt_heap_in_use(), read = rt_collect();
    bool was_worthwhile = read <= MOST_READ_PER_BYTE * rt_max(served, before - rt_heap.live);
    block = is_due || was_worthwhile ? take(size, traced) : NULL;
    if (!block) rt_fail_memory();
    return block;
}

RT_DETOUR void *rt_refill(size_t size) { return rt_allocate(size, true); }

void rt_ration_collector(i64 work) {
    rt_heap.is_rationed = work >= 0;
    rt_heap.ration = work;
}

i64 rt_heap_size(void) { return rt_heap.arena_size; }
i64 rt_heap_in_use(void) { return rt_heap.live + rt_heap.granted - rt_heap.budget; }

/* Each size class may open a page of its own, and rounding a size up at most doubles it. */
static i64 surely_within(i64 bytes) { return rt_max(bytes - 2 * RT_SIZE_CLASSES * PAGE_SIZE, 0) / 2; }
i64 rt_heap_gap(void) { return surely_within(((i64)rt_heap.high - (i64)rt_heap.low) * PAGE_SIZE); }
i64 rt_heap_room(void) { return rt_min(rt_heap_gap(), surely_within(rt_heap.budget)); }

RT_UNCHECKED void rt_touch_heap(void) {
    static bool is_touched;
    if (is_touched) return;
    is_touched = true;
    for (volatile u8 *byte = (u8 *)rt_heap.pages; byte < rt_heap.base + rt_heap.count * PAGE_SIZE; byte += PAGE_SIZE) *byte = *byte;
}
