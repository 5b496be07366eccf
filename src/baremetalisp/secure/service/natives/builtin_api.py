"""The native functions that every device has, and the API file over them that it starts with."""

from typing import Final

from baremetalisp.prim.embed import embedded_text
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.natives import CALL_RUST
from baremetalisp.secure.lang.values import (
    NIL,
    NONE,
    PAIR,
    SOME,
    UNIT,
    Array,
    Cons,
    Record1,
    Record2,
    Record3,
    Value,
    make_list,
)
from baremetalisp.secure.service.access.guard import guard_of
from baremetalisp.secure.service.natives.context import Access, Context, Native, SeriesFacts
from baremetalisp.secure.service.natives.marshal import as_int, as_str, from_int
from baremetalisp.secure.service.natives.merging import (
    MERGED_SIGNATURE,
    ROLLUPS_SIGNATURE,
    TRIPLE,
    is_in_order,
    read_merged,
    read_rollups,
)
from baremetalisp.secure.service.natives.pairs import SIGNATURE as PAIRS_SIGNATURE
from baremetalisp.secure.service.natives.pairs import read_pairs
from baremetalisp.secure.service.natives.sweeping import SWEEP_SIGNATURE, read_sweep
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST

API_TEXT: Final = embedded_text(__file__, "api.lisp")

CALL_RUST_SIGNATURE: Final = "(-> (Int Int Int) Int)"

FUEL_PER_LOOKUP: Final = 10
FUEL_PER_CHANGE: Final = 10_000
LARGEST_LOGGED_BITS: Final = 128


def offered_natives(extra: list[Native]) -> list[Native]:
    """The built-in natives and the `extra` ones. Of two with one name, the later wins."""
    about_series = "(-> (String) Int)"
    set_number = "(-> (String Int) [])"
    as_list = "(-> (String Int Int Int) (Option [Int '([Int Int])]))"
    as_arrays = "(-> (String Int Int Int) (Option [Int (Array Int) (Array Int)]))"
    builtin = [
        Native(CALL_RUST, CALL_RUST_SIGNATURE, Access.PUBLIC, log_and_add),
        Native("store-read", as_list, Access.SECRET, read_list),
        Native("store-chunk", as_arrays, Access.SECRET, read_arrays),
        Native("store-pairs", PAIRS_SIGNATURE, Access.SECRET, read_pairs),
        Native("store-merged", MERGED_SIGNATURE, Access.SECRET, read_merged),
        Native("store-rollups", ROLLUPS_SIGNATURE, Access.SECRET, read_rollups),
        Native("store-sweep", SWEEP_SIGNATURE, Access.SECRET, read_sweep),
        Native("store-in-order", "(-> (String) Bool)", Access.SECRET, is_in_order),
        Native("store-count", about_series, Access.PUBLIC, count_of, quiet=True),
        Native("store-decimals", about_series, Access.PUBLIC, decimals_of, quiet=True),
        Native("store-time-decimals", about_series, Access.PUBLIC, time_decimals_of, quiet=True),
        Native("store-retention", about_series, Access.PUBLIC, retention_of, quiet=True),
        Native("store-capacity", about_series, Access.PUBLIC, capacity_of, quiet=True),
        Native("store-dropped", about_series, Access.PUBLIC, dropped_of, quiet=True),
        Native("store-revision", about_series, Access.PUBLIC, revision_of, quiet=True),
        Native("store-rollup", about_series, Access.PUBLIC, rollup_of, quiet=True),
        Native("store-rollup-retention", about_series, Access.PUBLIC, rollup_retention_of, quiet=True),
        Native("store-states", "(-> (String) '(String))", Access.PUBLIC, states_of, quiet=True),
        Native("store-set-rollup", set_number, Access.OWNER, set_rollup, undoable=True),
        Native("store-set-rollup-retention", set_number, Access.OWNER, set_rollup_retention, undoable=True),
        Native("store-set-capacity", set_number, Access.OWNER, set_capacity, undoable=True),
        Native("store-set-retention", set_number, Access.OWNER, set_retention, undoable=True),
        Native("store-drop", "(-> (String) [])", Access.OWNER, drop_series, undoable=True),
        Native("store-salvage", "(-> () '(String))", Access.OWNER, salvage, undoable=True),
        Native("window-length", "(-> (Int) Int)", Access.PUBLIC, window_length, quiet=True),
    ]
    every = builtin + extra
    last = {native.name: native for native in every}
    return [native for native in every if last[native.name] is native]


def log_and_add(context: Context, arguments: list[Value]) -> Value:
    numbers = [as_int(argument) for argument in arguments]
    context.log(f"call-rust {logged(numbers[0])} {logged(numbers[1])} {logged(numbers[2])}")
    context.charge((numbers[0].bit_length() + numbers[1].bit_length() + numbers[2].bit_length()) // 64)
    return from_int(context, numbers[0] + numbers[1] + numbers[2])


def logged(number: int) -> str:
    bits = number.bit_length()
    return str(number) if bits <= LARGEST_LOGGED_BITS else f"<{bits} bits>"


def read_arrays(context: Context, arguments: list[Value]) -> Value:
    """`(Some [next-position times values])`, or `None` after the last chunk."""
    name = as_str(arguments[0])
    readings = context.read(name, as_int(arguments[1]), as_int(arguments[2]), as_int(arguments[3]))
    if readings is None:
        return NONE
    next_position: int = readings.next_position
    return Record1(SOME, Record3(TRIPLE, next_position, Array(readings.times), Array(readings.values)))


def read_list(context: Context, arguments: list[Value]) -> Value:
    """`(Some [next-position readings])`, or `None` after the last chunk."""
    name = as_str(arguments[0])
    readings = context.read(name, as_int(arguments[1]), as_int(arguments[2]), as_int(arguments[3]))
    if readings is None:
        return NONE
    times = readings.times
    values = readings.values
    cells: Value = NIL
    for index in range(len(times) - 1, -1, -1):
        cells = Cons(Record2(PAIR, times[index], values[index]), cells)
    next_position: int = readings.next_position
    return Record1(SOME, Record2(PAIR, next_position, cells))


def named_series(context: Context, name: Value) -> SeriesFacts:
    context.charge(FUEL_PER_LOOKUP)
    return context.describe(as_str(name))


def count_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).count)


def decimals_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).decimals)


def time_decimals_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).time_decimals)


def retention_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).retention)


def capacity_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).capacity)


def dropped_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).dropped)


def revision_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).revision)


def rollup_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).rollup)


def rollup_retention_of(context: Context, arguments: list[Value]) -> Value:
    return from_int(context, named_series(context, arguments[0]).rollup_retention)


def states_of(context: Context, arguments: list[Value]) -> Value:
    states = named_series(context, arguments[0]).states
    context.charge(2 * len(states))
    names: list[Value] = [name for name in states.split("\n") if name != ""]
    return make_list(names)


def set_rollup(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    context.store_to_change().set_rollup(as_str(arguments[0]), as_int(arguments[1]))
    return UNIT


def set_rollup_retention(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    context.store_to_change().set_rollup_retention(as_str(arguments[0]), as_int(arguments[1]))
    return UNIT


def set_capacity(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    context.store_to_change().set_capacity(as_str(arguments[0]), as_int(arguments[1]))
    return UNIT


def set_retention(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    context.store_to_change().set_retention(as_str(arguments[0]), as_int(arguments[1]))
    return UNIT


def drop_series(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    context.store_to_change().drop_series(as_str(arguments[0]))
    return UNIT


def salvage(context: Context, arguments: list[Value]) -> Value:
    context.charge(FUEL_PER_CHANGE)
    losses: list[Value] = [loss for loss in guard_of(context).salvage()]  # noqa: C416
    return make_list(losses)


def window_length(context: Context, arguments: list[Value]) -> Value:
    """Return its argument, or refuse one that cannot be the length of a window."""
    seconds = as_int(arguments[0])
    if seconds < 1 or seconds >= AFTER_LATEST:
        raise fault(ErrorKind.NATIVE, f"a window must last from 1 to {AFTER_LATEST - 1} seconds")
    return seconds
