"""Readings and rollups in order of time, for `fold-merged` and `fold-rollups`.

A request has one merge at a time. A call with `true` begins it, and each later call goes on with it.
"""

from typing import Final

from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.values import FALSE, NONE, SOME, TRUE, Array, Record1, Record3, Shape, Value
from baremetalisp.secure.service.natives.context import Context
from baremetalisp.secure.service.natives.marshal import as_int, as_items, as_str
from baremetalisp.secure.service.store.series.rollups import Window
from baremetalisp.secure.service.store.series.segments import WINDOW_ROWS

MERGED_SIGNATURE: Final = "(-> ('(String) Int Int Bool) (Option [(Array Int) (Array Int) (Array Int)]))"
ROLLUPS_SIGNATURE: Final = "(-> (String Int Int Bool) (Option (Array Int)))"
MOST_MERGED: Final = 64
TRIPLE: Final = Shape("", 0, 3)


def read_merged(context: Context, arguments: list[Value]) -> Value:
    """`(Some [indices times values])` for the next readings, or `None` at the end."""
    if arguments[3] is TRUE:
        names = [as_str(name) for name in as_items(context, arguments[0])]
        if len(names) > MOST_MERGED:
            raise fault(ErrorKind.NATIVE, f"at most {MOST_MERGED} series can be merged, not {len(names)}")
        context.begin_merge(names, as_int(arguments[1]), as_int(arguments[2]), False)
    merged = context.merged(False)
    if len(merged.times) == 0:
        return NONE
    return Record1(SOME, Record3(TRIPLE, Array(merged.indices), Array(merged.times), Array(merged.values)))


def is_in_order(context: Context, arguments: list[Value]) -> Value:
    return TRUE if context.is_in_order(as_str(arguments[0])) else FALSE


def read_rollups(context: Context, arguments: list[Value]) -> Value:
    """`(Some numbers)` with the start, count, sum, least and greatest of each next window, or `None`."""
    if arguments[3] is TRUE:
        context.begin_merge([as_str(arguments[0])], as_int(arguments[1]), as_int(arguments[2]), True)
    merged = context.merged(True)
    windows: list[Window] = []
    for at in range(0, len(merged.times), WINDOW_ROWS):
        if len(windows) == 0 or windows[-1].start != merged.times[at]:
            windows.append(Window(merged.times[at]))
        windows[-1].add_rows(merged.values, at)
    numbers: list[int] = []
    for window in windows:
        numbers.extend([window.start, window.count, window.total, window.least, window.greatest])
    return Record1(SOME, Array(numbers)) if len(numbers) > 0 else NONE
