"""The functions by which the VM reads and writes its registers, called as the compiler calls them."""

import pytest
from support.proving.proofs import Counterexample, compiled_runtime, exact, word
from z3 import And, If, Not, Or

pytestmark = pytest.mark.proofs

ENTRIES = """
#include "runtime.h"
#define WINDOW list, base, rt_window_start(list, base), rt_window_room(list, base)
Value get(Value list, i64 base, i64 offset) { return rt_window_get(WINDOW, offset); }
void set(Value list, i64 base, i64 offset, Value item) { rt_window_set(WINDOW, offset, item); }
"""
STOPS = ("rt_panic", "rt_fail")
LIST = 0x1000_0000
BASE, OFFSET, ITEM, ITEMS, LENGTH = map(word, ["base", "offset", "item", "items", "length"])


def prove(binary, function):
    """It touches the item that `items[base + offset]` names and no other, or fails as that would."""
    index, length = exact(BASE) + exact(OFFSET), exact(LENGTH)
    is_valid = And(-length <= index, index < length)
    place = ITEMS + (If(index < 0, BASE + OFFSET + LENGTH, BASE + OFFSET) << 3)

    in_window = (
        ITEMS + (BASE << 3) + (OFFSET << 3)
    )  # The same for such an index, and far easier for a solver.

    def claim(end):
        if not end.has_returned:
            return And(end.stopped_at is not None, end.path.accesses == (), Not(is_valid))
        (access,) = end.path.accesses
        moved = ITEM if function == "set" else end.register(0)
        is_right = And(
            Or(And(index >= 0, access.address == in_window), access.address == place),
            access.size == 8,
            access.value == moved,
        )
        return And(is_valid, is_right, access.is_write == (function == "set"))

    memory = {LIST + 8: LENGTH, LIST + 16: ITEMS}
    binary.prove(function, [LIST, BASE, OFFSET, ITEM], claim, [LENGTH >= 0], memory, most_accesses=2)


@pytest.mark.parametrize("function", ["get", "set"])
def test_it_touches_only_the_item_that_python_names(tmp_path, function):
    prove(compiled_runtime(tmp_path, ENTRIES, STOPS), function)


@pytest.mark.parametrize(
    ("function", "correct", "wrong"),
    [
        ("get", "return rt_window_holds(room, offset) ?", "return 1 ?"),
        ("set", "if (rt_window_holds(room, offset))", "if (offset < room)"),
        ("get", "(u64)base < (u64)rt_list_length(list)", "base < rt_list_length(list)"),
    ],
)
def test_a_planted_bug_is_found(tmp_path, function, correct, wrong):
    with pytest.raises(Counterexample):
        prove(compiled_runtime(tmp_path, ENTRIES, STOPS, ("core.h", correct, wrong)), function)
