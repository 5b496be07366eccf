"""Kernels: loops over a whole column of integers. They are exact for integers of any size.

The prelude's `array-select` and `array-summary` run them on arrays, and are defined there in BLisp too, which
the tests compare. The store runs the same loops on buffers that no program sees.
"""

from typing import Final

from baremetalisp.prim.integers import i64, is_small
from baremetalisp.prim.packing import load, select, summarise
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.run.arithmetic import OUT_OF_LINE_FUEL, admitted, multiply, words
from baremetalisp.secure.lang.values import Array, Record2, Record4, Shape, Value

ITEMS_PER_FUEL: Final = 2
SMALL_LIMIT: Final = 1 << 62  # no small integer is this large
QUADRUPLE: Final = Shape("", 0, 4)


def summary_numbers(summary: bytes) -> list[int]:
    """The sum, least, greatest and sum of squares in what `summarise` gave."""
    total: int = load(summary, 16, 8)
    squares: int = load(summary, 32, 8)
    # No sum is larger than that of the squares, which nearly always fits a word.
    if squares < 0 or load(summary, 40, 8) != 0 or load(summary, 48, 8) != 0:
        total = int.from_bytes(summary[16:32], "little", signed=True)
        squares = int.from_bytes(summary[32:], "little")
    return [total, load(summary, 0, 8), load(summary, 8, 8), squares]


def array_select(bounds: Value, keys: Value, items: Value, meter: Meter) -> Array:
    assert isinstance(bounds, Record2) and isinstance(keys, Array) and isinstance(items, Array)
    low, high = bounds.first, bounds.second
    assert isinstance(low, int) and isinstance(high, int)
    length: i64 = min(len(keys.items), len(items.items))
    # A long key takes no longer to compare than the bounds are long.
    meter.charge(OUT_OF_LINE_FUEL + length * (1 + words(low) + words(high)) // ITEMS_PER_FUEL)
    kept = [0] * length
    del kept[select(keys.items, items.items, length, low, high, kept) :]
    return Array(kept)


def array_summary(array: Value, meter: Meter) -> Value:
    assert isinstance(array, Array)
    items = array.items
    meter.charge(2 * OUT_OF_LINE_FUEL + len(items) // ITEMS_PER_FUEL)
    small = [0] * len(items)
    count = select(items, items, len(items), -SMALL_LIMIT, SMALL_LIMIT, small)
    numbers = summary_numbers(summarise(small, 0, count)) if count > 0 else [0, 0, 0, 0]
    if count < len(items):
        for item in items:
            if not is_small(item):
                assert isinstance(item, int)
                meter.charge(2 * (OUT_OF_LINE_FUEL + words(numbers[3]) + words(item)))
                numbers[0] += item
                numbers[1] = item if count == 0 else min(numbers[1], item)
                numbers[2] = item if count == 0 else max(numbers[2], item)
                numbers[3] = admitted(numbers[3] + multiply(item, item, meter))
                count += 1
    return Record4(QUADRUPLE, numbers[0], numbers[1], numbers[2], numbers[3])
