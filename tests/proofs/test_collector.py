"""A whole collection of a small heap, whatever its objects point to.

docs/audit/verification.md gives the bound.
"""

import pytest
from support.proving.proofs import Counterexample, compiled_runtime, word
from support.proving.symbolic import STACK_TOP, bit
from z3 import UGE, ULT, And, BitVecVal, Or

from baremetalisp.aot.toolchain import Target

pytestmark = pytest.mark.proofs

PAGE, CELL = 4096, 16
BASE = 0x1000_0000

# Each of the first two pages has one cell. The last two pages are a block without pointers.
ENTRIES = f"""
#include "collector.c"
#define Word MemsetWord
#include "freestanding.c"

Heap rt_heap;
Run rt_runs[2][RT_SIZE_CLASSES];
uintptr_t rt_stack_top;
const Span program_roots;
static Page pages[4];
enum {{ STALE = 1 }}; /* What an earlier collection has marked. */

void rt_forget_str_position(void) {{}}
/* The registers are saved on the stack, where the proof puts a root of its own. */
__asm__(".globl rt_save_registers\\n rt_save_registers: ret");

/* Returns a bit for each object that is marked, on a page that is still in use. */
u64 collect(void) {{
    for (int i = 0; i < 2; i++)
        pages[i] = (Page){{.marks = {{STALE}}, .kind = SLOTS, .span = {CELL}, .traced = true}};
    pages[2] = (Page){{.marks = {{STALE}}, .kind = BLOCK, .span = 2}};
    pages[3] = (Page){{.kind = BLOCK_TAIL, .span = 1}};
    rt_heap.pages = pages, rt_heap.base = (u8 *){BASE}, rt_heap.count = 4, rt_heap.low = rt_heap.high = 2;
    rt_stack_top = {STACK_TOP + 8};
    i64 (*volatile whole)(void) = rt_collect; /* So that it is not inlined, and keeps its own frame. */
    whole();
    bool has_block = pages[2].kind == BLOCK && pages[3].kind == BLOCK_TAIL;
    u64 kept = pages[0].kind == SLOTS && is_marked(&pages[0], 0);
    kept |= (pages[1].kind == SLOTS && is_marked(&pages[1], 0)) << 1;
    return kept | (has_block && is_marked(&pages[2], 0)) << 2;
}}
"""
OBJECTS = [(BASE, CELL), (BASE + PAGE, CELL), (BASE + 2 * PAGE, 2 * PAGE)]
ROOT = word("root")
FIELDS = [word(f"field_{cell}") for cell in range(2)]
SMALL_INTEGER = BitVecVal(1, 64)


def points_into(value, target):
    return ULT(value - OBJECTS[target][0], OBJECTS[target][1])


def refers_to(value, target):
    """Outside the stack, only an aligned word is a pointer."""
    return And(value & 3 == 0, points_into(value, target))


def prove(binary):
    """Exactly the objects that can be reached from a word on the stack are kept."""
    reached = [points_into(ROOT, target) for target in range(len(OBJECTS))]
    for _ in FIELDS:
        reached = [
            Or(now, *(And(reached[cell], refers_to(field, target)) for cell, field in enumerate(FIELDS)))
            for target, now in enumerate(reached)
        ]

    def claim(end):
        kept = [bit(end.register(0), target) == is_reached for target, is_reached in enumerate(reached)]
        return And(end.has_returned, *kept)

    memory = {STACK_TOP + offset: 0 for offset in range(-1024, 8, 8)} | {STACK_TOP: ROOT}
    for (address, _), field in zip(OBJECTS, FIELDS, strict=False):
        memory |= {address: SMALL_INTEGER, address + 8: field}
    # A word may be anything but the address of a slot that holds no object.
    allowed = [
        Or(
            UGE(value - BASE, 4 * PAGE),
            *(points_into(value, target) for target in range(len(OBJECTS))),
        )
        for value in (ROOT, *FIELDS)
    ]
    binary.prove("collect", [], claim, allowed, memory, settles=True)


def compiled(folder, bug=None):
    # With SIMD, counting bits takes an instruction that Ghidra leaves undefined.
    return compiled_runtime(folder, ENTRIES, ("rt_panic",), bug, Target.BARE_AARCH64)


def test_exactly_the_reachable_objects_are_kept(tmp_path):
    prove(compiled(tmp_path))


@pytest.mark.parametrize(
    ("correct", "wrong"),
    [("page -= page->span;", "return;"), ("if (live == 0) {", "if (live <= 1) {")],
    ids=["marking", "sweeping"],
)
def test_a_planted_bug_is_found(tmp_path, correct, wrong):
    with pytest.raises(Counterexample):
        prove(compiled(tmp_path, ("collector.c", correct, wrong)))
