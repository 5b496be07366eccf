"""Summaries and tallies of a series, for `fold-summaries` and `fold-tallies`."""

from typing import Final

from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.values import NONE, PAIR, SOME, TRUE, Array, Record1, Record2, Value
from baremetalisp.secure.service.natives.context import Context
from baremetalisp.secure.service.natives.marshal import as_int, as_str
from baremetalisp.secure.service.store.series.sweeps import FUEL_PER_STEP, Summaries, Tallies

SWEEP_SIGNATURE: Final = "(-> (Bool String Int Int Int Int Int Int Int) [(Option Int) (Array Int)])"
WIDEST_BUCKET: Final = 1 << 64


def read_sweep(context: Context, arguments: list[Value]) -> Value:
    """`[next-position numbers]`, of tallies if the first argument is true, and otherwise of summaries."""
    name = as_str(arguments[1])
    wanted = [as_int(argument) for argument in arguments[3:]]
    width, origin = wanted[4:]
    if not 0 <= width <= WIDEST_BUCKET or not -WIDEST_BUCKET <= origin <= WIDEST_BUCKET:
        raise fault(
            ErrorKind.NATIVE, "a bucket's width must be from 0 to 2^64, and its origin within 2^64 of 0"
        )
    context.charge(FUEL_PER_STEP)
    count: int = context.describe(name).count
    sweep = (
        Tallies(wanted, context.meter, count) if arguments[0] is TRUE else Summaries(wanted, context.meter)
    )
    position = context.sweep(name, as_int(arguments[2]), sweep)
    return Record2(PAIR, Record1(SOME, position) if position < count else NONE, Array(sweep.numbers))
