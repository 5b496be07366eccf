"""Three private functions of the prelude that the VM runs as instructions, since so much work ends in them.

prelude.lisp says what each means, and the tests compare the two.
"""

from typing import Final

from baremetalisp.prim.hints import keep_branch
from baremetalisp.prim.integers import i64, is_small
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.ordering import compare
from baremetalisp.secure.lang.values import NIL, PAIR, Cons, Record2, Record4, Value

FUEL_PER_NODE_READ: Final = 2
FUEL_PER_NODE_COPIED: Final = 4


def reverse_fresh(cells: Value, meter: Meter) -> Value:
    """Reverse a list in place. Nothing else may refer to any of its cells."""
    done: Value = NIL
    while isinstance(cells, Cons):
        meter.charge(1)
        cell = cells
        cells = cell.tail
        cell.tail = done
        done = cell
    return done


def side_of(key: Value, node: Record4, meter: Meter) -> i64:
    """Compare a key with that of a `(MapNode height left [key value] right)`."""
    entry = node.third
    assert isinstance(entry, Record2)
    other = entry.first
    if is_small(key) and is_small(other):
        return -1 if key < other else 0 if key == other else 1
    return compare(key, other, meter)


def child_towards(side: i64, node: Record4) -> Value:
    if side < 0:
        # Successive readings mostly take the same path, so a predicted walk runs ahead of its loads.
        keep_branch()
        return node.second
    return node.fourth


def map_find(key: Value, node: Value, meter: Meter) -> Value:
    while isinstance(node, Record4):
        meter.charge(FUEL_PER_NODE_READ)
        side = side_of(key, node, meter)
        if side == 0:
            break
        node = child_towards(side, node)
    return node


def map_replace(key: Value, value: Value, node: Value, meter: Meter) -> Value:
    """Copy the path from the top down, so that a tree of any depth takes no stack."""
    if not isinstance(node, Record4):
        return node
    top = Record4(node.shape, node.first, node.second, node.third, node.fourth)
    copy = top
    while True:
        meter.charge(FUEL_PER_NODE_COPIED)
        side = side_of(key, node, meter)
        if side == 0:
            copy.third = Record2(PAIR, key, value)
            return top
        node = child_towards(side, node)
        if not isinstance(node, Record4):
            return node
        below = Record4(node.shape, node.first, node.second, node.third, node.fourth)
        if side < 0:
            copy.second = below
        else:
            copy.fourth = below
        copy = below
