"""Each step of the allocator, from any state that the bounds in docs/audit/verification.md allow."""

import struct

import pytest
from support.proving.proofs import Counterexample, exact, word
from support.proving.symbolic import PRODUCT, bit
from z3 import UGE, UGT, ULE, ULT, And, BitVecVal, Extract, Implies, LShR, Not, ZeroExt

pytestmark = pytest.mark.proofs

PAGE, LARGEST_SLOT, FREE = 4096, 2048, 0
PAGES = 4
TABLE, STATE = 0x1000_0000, 0x1100_0000
BASE, SIZE = word("base"), word("size")
BASE_IS_A_PAGE = [BASE & (PAGE - 1) == 0, UGT(BASE, 0), ULT(BASE, 2**63)]


class Layout:
    def __init__(self, binary):
        numbers = struct.unpack("<7Q", bytes(binary.image[binary.symbols["layout"] + at] for at in range(56)))
        self.descriptor, self.kind = numbers[:2]
        heap = binary.symbols["rt_heap"]
        self.pages, self.base, self.count, self.low_rover, self.high_rover = (heap + at for at in numbers[2:])


def the_table_and_the_pages_lie_apart_inside_the_arena(binary):
    at, arena = Layout(binary), word("arena")

    def claim(end):
        if end.stopped_at:
            return ULT(SIZE, 16 * PAGE)
        table, base, count = (end.load(field) for field in (at.pages, at.base, at.count))
        # Counted in pages: less than one is lost to alignment, then come the table's, then the rest.
        table_pages, whole_pages = LShR(base - table, 12), LShR(SIZE, 12)
        return And(
            ULT(table - arena, PAGE),
            (table | base) & (PAGE - 1) == 0,
            ULT(count, whole_pages),
            ULT(LShR(count, 6), table_pages),
            at.descriptor << 6 <= PAGE,
            table_pages + count + 1 == whole_pages,
        )

    binary.prove("rt_start_heap", [arena, SIZE], claim)


def a_length_is_exact_or_refused(binary):
    count, each = word("count"), word("each")
    product = PRODUCT(count, each)
    fits = And(product >= 0, product <= 2**31 - 1)
    binary.prove(
        "checked_length",
        [count, each],
        lambda end: Not(fits) if end.stopped_at else And(fits, exact(end.register(0)) == product),
    )


def a_slot_is_aligned_and_large_enough(binary):
    def claim(end):
        size_class, slot = Extract(63, 32, end.register(0)), ZeroExt(32, Extract(31, 0, end.register(0)))
        return And(
            ULT(size_class, 32), UGE(slot, SIZE), UGE(slot, 16), ULE(slot, LARGEST_SLOT), slot & 7 == 0
        )

    binary.prove("slot_for", [SIZE], claim, assuming=[ULE(SIZE, LARGEST_SLOT)])


def a_run_is_unmarked_slots_that_were_not_yet_offered(binary):
    marks, any_slot = word("marks", 256), word("slot", 8)
    cursor, slots = word("cursor", 32), word("slots", 32)

    def claim(end):
        first, last, slot = Extract(31, 0, end.register(0)), end.load(STATE + 16, 4), ZeroExt(24, any_slot)
        is_free = Not(bit(LShR(marks, ZeroExt(248, any_slot)), 0))
        is_offered = And(ULE(first, slot), ULT(slot, last))
        return And(ULE(cursor, first), ULE(first, last), ULE(last, slots), Implies(is_offered, is_free))

    memory = {TABLE: marks, STATE: TABLE, STATE + 16: cursor}
    assuming = [ULE(cursor, slots), ULE(slots, PAGE // 16)]
    binary.prove("skip_to_run", [STATE, ZeroExt(32, slots)], claim, assuming, memory)


def the_inline_path_takes_the_first_slot_of_its_run(binary):
    run = binary.symbols["rt_runs"] + (32 + 24 // 8) * 16
    start, left = TABLE + 24 * ZeroExt(62, word("used", 2)), ZeroExt(56, word("left", 8))

    def claim(end):
        return And(
            end.register(0) == start, end.load(run) == start + 24, end.load(run + 8) == start + 24 * left
        )

    binary.prove("new_cell", [], claim, [left != 0], {run: start, run + 8: start + 24 * left})


def prove_claiming(binary, sizes):
    """The block lies in pages that were free and no longer are, and no other page changes."""
    at, kinds = Layout(binary), [word(f"kind{index}", 8) for index in range(PAGES)]
    low_rover, high_rover = word("low_rover"), word("high_rover")
    memory = {TABLE: BitVecVal(0, 8 * PAGES * at.descriptor), at.pages: TABLE, at.count: PAGES}
    memory |= {at.base: BASE, at.low_rover: low_rover, at.high_rover: high_rover}
    memory |= {TABLE + index * at.descriptor + at.kind: kind for index, kind in enumerate(kinds)}

    def claim(end):
        block, cleared = end.register(0), binary.symbols["cleared"]
        offset, size = block - BASE, end.load(cleared + 8)
        facts = [offset & (PAGE - 1) == 0, ULT(offset, PAGES * PAGE), ULE(size, PAGES * PAGE - offset)]
        facts = [Implies(block != 0, And(*facts, end.load(cleared) == block, UGE(size, SIZE)))]
        for index, kind in enumerate(kinds):
            now = end.load(TABLE + index * at.descriptor + at.kind, 1)
            is_taken = And(block != 0, ULE(offset, index * PAGE), UGT(offset + size, index * PAGE))
            facts += [Implies(is_taken, And(kind == FREE, now != FREE)), Implies(Not(is_taken), now == kind)]
        return And(*facts)

    assuming = [*BASE_IS_A_PAGE, sizes, ULE(low_rover, PAGES), ULE(high_rover, PAGES)]
    binary.prove("take_traced", [SIZE], claim, assuming, memory)


def a_block_of_any_size_takes_only_free_pages(binary):
    prove_claiming(binary, UGT(SIZE, LARGEST_SLOT))


def a_new_page_of_cells_takes_only_a_free_page(binary):
    prove_claiming(binary, SIZE == 24)


BUGS = {
    the_table_and_the_pages_lie_apart_inside_the_arena: (
        "heap.c",
        "size / PAGE_SIZE - 1,",
        "size / PAGE_SIZE,",
    ),
    a_length_is_exact_or_refused: ("internal.h", "each, &length) ||", "each, &length) * 0 ||"),
    a_slot_is_aligned_and_large_enough: ("heap.c", "(size + 7) / 8", "(size + 6) / 8"),
    a_run_is_unmarked_slots_that_were_not_yet_offered: ("heap.c", "(slot | 63) + 1", "slot + 64"),
    the_inline_path_takes_the_first_slot_of_its_run: ("runtime.h", "run->next += size", "run->next += 16"),
    a_block_of_any_size_takes_only_free_pages: (
        "heap.c",
        "size / PAGE_SIZE + (size % PAGE_SIZE != 0)",
        "(size + PAGE_SIZE - 1) / PAGE_SIZE",
    ),
    a_new_page_of_cells_takes_only_a_free_page: ("heap.c", "page->kind != FREE", "page->kind == SLOTS"),
}


@pytest.mark.parametrize("prove", BUGS)
def test_it_is_proved_that(runtime, prove):
    prove(runtime())


@pytest.mark.parametrize("prove", BUGS)
def test_a_planted_bug_disproves_that(runtime, prove):
    with pytest.raises(Counterexample):
        prove(runtime(BUGS[prove]))
