/* Marking. It is conservative: any word that points into a block keeps it alive, so compiled code declares no
   roots and objects need no layout. It does not recurse, and needs no memory that could run out. */
#include "heap.h"

enum { PENDING_LIMIT = 1024, SCAN_STEP = 128 };
typedef Value __attribute__((may_alias)) Word;
typedef struct { const Word *start, *end; } Range;

__attribute__((weak)) const Span extension_roots;
bool rt_has_collected;
static Range pending[PENDING_LIMIT];
static size_t pending_count;
/* Pages with a marked object that found no room in `pending`. */
static Page *overflowed;
/* The descriptors and the objects that this collection had to read. */
static size_t bytes_read;

/* In a heap too large for any cache, a jump to a page that was not visited lately takes as long as reading JUMP_BYTES. */
enum { RECENT_PAGES = 1024, JUMP_BYTES = 256, CACHED_HEAP_BYTES = 32 << 20 };
static uint16_t recent_pages[RECENT_PAGES];
static size_t jumps;
/* What clearing and sweeping one page's descriptor takes from a ration, as if it were that many bytes read. */
enum { PAGE_VISIT_BYTES = 16 };

RT_INLINE bool ration_is_spent(void) { return rt_heap.is_rationed && rt_heap.ration < (i64)(jumps * JUMP_BYTES); }

RT_INLINE void note_visit(size_t page) {
    jumps += recent_pages[page % RECENT_PAGES] != (uint16_t)page;
    recent_pages[page % RECENT_PAGES] = (uint16_t)page;
}

RT_INLINE size_t object_size(const Page *page) { return page->kind == SLOTS ? page->span : (size_t)page->span * PAGE_SIZE; }
RT_INLINE u32 slot_count(const Page *page) { return page->kind == SLOTS ? PAGE_SIZE / page->span : 1; }

RT_INLINE Range object_range(const Page *page, u32 slot) {
    const u8 *start = page_start(page) + slot * object_size(page);
    return (Range){(const Word *)start, (const Word *)(start + object_size(page))};
}

RT_INLINE void mark(uintptr_t address) {
    size_t offset = address - (uintptr_t)rt_heap.base;
    if (offset / PAGE_SIZE >= rt_heap.count) return;
    Page *page = &rt_heap.pages[offset / PAGE_SIZE];
    u32 slot = 0;
    if (RT_LIKELY(page->kind == SLOTS)) {
        slot = (u32)(offset % PAGE_SIZE) / page->span;
        if ((slot + 1) * page->span > PAGE_SIZE) return;
    } else if (page->kind == BLOCK_TAIL) {
        page -= page->span;
    } else if (page->kind == FREE) {
        return;
    }
    if (is_marked(page, slot)) return;
    page->marks[slot / 64] |= 1ULL << (slot % 64);
    if (!page->traced) return;
    note_visit(offset / PAGE_SIZE);
    if (RT_LIKELY(pending_count < PENDING_LIMIT)) {
        pending[pending_count++] = object_range(page, slot);
    } else if (!page->overflowed) {
        page->overflowed = true;
        page->next = overflowed;
        overflowed = page;
    }
}

/* Fields are pushed last first, so that a list's items are finished before its tail and do not pile up. */
RT_UNCHECKED static void drain(void) {
    while (pending_count > 0) {
        Range range = pending[--pending_count];
        if (RT_UNLIKELY(ration_is_spent())) continue;
        if (range.end - range.start > SCAN_STEP) {
            pending[pending_count++].start += SCAN_STEP;
            range.end = range.start + SCAN_STEP;
        }
        rt_heap.ration -= (range.end - range.start) * (i64)sizeof(Word);
        while (range.end > range.start) {
            Word word = *--range.end;
            if (rt_is_object(word)) mark(word);
        }
    }
}

static void trace(Range range) {
    pending[pending_count++] = range;
    drain();
}

static void trace_roots(Span roots) { trace((Range){(const Word *)roots.data, (const Word *)(roots.data + roots.size)}); }

/* Optimised code may hold only a pointer to some byte inside an object, so every word counts here. */
RT_UNCHECKED __attribute__((noinline)) static void mark_stack(void) {
    for (const Word *word = __builtin_frame_address(0); (uintptr_t)word < rt_stack_top; word++) {
        mark(*word);
        drain();
    }
}

static void mark_overflowed(void) {
    while (overflowed) {
        Page *page = overflowed;
        overflowed = page->next;
        page->overflowed = false;
        for (u32 slot = 0; slot < slot_count(page) && !ration_is_spent(); slot++)
            if (is_marked(page, slot)) trace(object_range(page, slot));
    }
}

/* In the checking modes, using what was freed must go visibly wrong. */
RT_UNCHECKED static void spoil_unmarked(const Page *page) {
#if defined(RT_STRESS) || defined(__SANITIZE_ADDRESS__)
    for (u32 slot = 0; slot < slot_count(page); slot++) {
        if (is_marked(page, slot)) continue;
        Range range = object_range(page, slot);
        for (const Word *word = range.start; word < range.end; word++) *(volatile Word *)word = 0xdbdbdbdbdbdbdbd8;
        ASAN_POISON_MEMORY_REGION(range.start, object_size(page));
    }
#else
    (void)page;
#endif
}

static size_t clear_marks(Page *page) {
    for (int i = 0; i < MARK_WORDS; i++) page->marks[i] = 0;
    return 0;
}

/* Free the page or block if nothing in it lives, or else offer its free slots. Returns its live bytes. */
static size_t sweep(Page *page) {
    u32 live = 0;
    for (int i = 0; i < MARK_WORDS; i++)
        if (page->marks[i]) live += (u32)__builtin_popcountll(page->marks[i]);
    spoil_unmarked(page);
    if (live > 0) bytes_read += sizeof(Page) + (page->traced ? live * object_size(page) : 0);
    if (live == 0) {
        for (u32 i = page->kind == BLOCK ? page->span : 1; i-- > 0;) page[i].kind = FREE;
        return 0;
    }
    if (live < slot_count(page)) {
        SizeClass *state = &rt_heap.classes[page->traced][page->size_class];
        page->next = state->waiting;
        state->waiting = page;
    }
    return live * object_size(page);
}

/* Sum over the pages of slots and the first pages of blocks, from the top down. */
RT_INLINE size_t visit_pages(size_t visit(Page *)) {
    size_t total = 0;
    for (size_t index = rt_heap.count; index > 0; index--) {
        if (index <= rt_heap.high && index > rt_heap.low) index = rt_heap.low;
        if (index == 0) break;
        Page *page = &rt_heap.pages[index - 1];
        if (page->kind == SLOTS || page->kind == BLOCK) total += visit(page);
    }
    return total;
}

/* Later collections need not visit the pages that only garbage took. */
static void shrink_used_pages(void) {
    while (rt_heap.low > 0 && rt_heap.pages[rt_heap.low - 1].kind != SLOTS) rt_heap.low--;
    while (rt_heap.high < rt_heap.count && rt_heap.pages[rt_heap.high].kind != BLOCK) rt_heap.high++;
}

/* Returns the work that it did. If a ration runs out it frees nothing, and only unused pages can be allocated from. */
i64 rt_collect(void) {
    Handler on_the_stack = {0};
    rt_save_registers(&on_the_stack);
    __builtin_memset(rt_runs, 0, sizeof rt_runs);
    __builtin_memset(rt_heap.classes, 0, sizeof rt_heap.classes);
    __builtin_memset(recent_pages, 0, sizeof recent_pages);
    visit_pages(clear_marks);
    rt_heap.ration -= (i64)rt_heap.count * PAGE_VISIT_BYTES;
    jumps = 0;
    mark_stack();
    trace_roots(program_roots);
    if (extension_roots.size > 0) trace_roots(extension_roots);
    mark_overflowed();
    if (ration_is_spent()) return INT64_MAX;
    rt_heap.ration -= (i64)(jumps * JUMP_BYTES);
    bytes_read = 0;
    rt_heap.live = (i64)visit_pages(sweep);
    rt_heap.granted = rt_heap.budget = rt_max(least_budget(), 4 * rt_heap.live);
    shrink_used_pages();
    rt_heap.low_rover = 0;
    rt_heap.high_rover = rt_heap.count;
    rt_has_collected = true;
    rt_forget_str_position();
    return (i64)(bytes_read + (rt_heap.live > CACHED_HEAP_BYTES ? jumps * JUMP_BYTES : 0));
}
