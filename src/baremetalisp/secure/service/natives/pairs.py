"""Reading two series in step, for `fold-pairs`. It holds one chunk of each, however long they are."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.values import NONE, SOME, Array, Record1, Record4, Shape, Value, make_list
from baremetalisp.secure.service.natives.context import Context
from baremetalisp.secure.service.natives.marshal import as_int, as_items, as_str
from baremetalisp.secure.service.store.series.rules import EARLIEST
from baremetalisp.secure.service.store.series.segments import Readings

SIGNATURE: Final = "(-> (String String '(Int)) (Option ['(Int) (Array Int) (Array Int) (Array Int)]))"

PAIRS_PER_CALL: Final = 4096
PLACE_NUMBERS: Final = 8
QUADRUPLE: Final = Shape("", 0, 4)
NANOSECONDS: Final = 1_000_000_000


class Cursor:
    """A place in a series: a chunk's position, and an index among the readings that it gives."""

    def __init__(self, context: Context, name: str, position: int, index: int, earliest: int) -> None:
        self.context = context
        self.name = name
        self.earliest = earliest  # the time of the reading before, which this one may not precede
        self.position = position
        self.index = index
        self.readings = context.read(name, position)
        self.nanoseconds = NANOSECONDS // context.describe(name).ticks_per_second
        self.time = 0
        self.value = 0
        self.settle()

    def advance(self) -> None:
        self.index += 1
        self.settle()

    def go_back(self, position: int, index: int) -> None:
        if position != self.position:
            self.position = position
            self.readings = self.context.read(self.name, position)
        self.index = index
        self.earliest = EARLIEST
        self.settle()

    def settle(self) -> None:
        """Take the reading at the index, or the first of a later chunk. At the end `readings` is None."""
        readings: Readings | None = self.readings
        while readings is not None and self.index >= len(readings.times):
            self.position = readings.next_position
            self.index = 0
            readings = self.context.read(self.name, self.position)
        self.readings = readings
        if readings is not None:
            self.time = readings.times[self.index]
            self.value = readings.values[self.index]
            if self.time < self.earliest:
                raise fault(
                    ErrorKind.NATIVE,
                    f'series "{self.name}" is not in order of time: {self.time} follows {self.earliest}',
                    "two series can be read in step only if each was stored earliest first",
                )
            self.earliest = self.time


def read_pairs(context: Context, arguments: list[Value]) -> Value:
    """`(Some [place times values other-values])` for the next pairs with equal times, or `None` at the end.

    Start with the empty list as the place. A time that repeats is paired with each of its matches.
    """
    place = [as_int(number) for number in as_items(context, arguments[2])]
    if len(place) == 0:
        place = [0, 0, EARLIEST, 0, 0, EARLIEST, 0, 0]
    if len(place) != PLACE_NUMBERS or min(place[1], min(place[4], place[7])) < 0:
        raise fault(ErrorKind.NATIVE, "that is not a place that store-pairs gave")
    first = Cursor(context, as_str(arguments[0]), place[0], place[1], place[2])
    second = Cursor(context, as_str(arguments[1]), place[3], place[4], place[5])
    # Where the second series' matches for the first one's present time begin.
    mark_position = place[6]
    mark_index = place[7]
    finest = min(first.nanoseconds, second.nanoseconds)
    first_scale = first.nanoseconds // finest
    second_scale = second.nanoseconds // finest
    times: list[Value] = []
    values: list[Value] = []
    others: list[Value] = []
    steps: i64 = 0
    # Both are read to their ends, since a late reading that is out of order could be a match.
    while len(times) < PAIRS_PER_CALL and (first.readings is not None or second.readings is not None):
        steps += 1
        lead = 1 if first.readings is None else -1
        if first.readings is not None and second.readings is not None:
            lead = first.time * first_scale - second.time * second_scale
        if lead == 0:
            times.append(first.time)
            values.append(first.value)
            others.append(second.value)
            second.advance()
            continue
        time = first.time
        if lead > 0:
            second.advance()
        else:
            first.advance()
        if lead < 0 and first.readings is not None and first.time == time:
            second.go_back(mark_position, mark_index)
        else:
            mark_position = second.position
            mark_index = second.index
    context.charge(steps)
    if len(times) == 0:
        return NONE
    following: list[Value] = [first.position, first.index, first.earliest]
    following.extend([second.position, second.index, second.earliest, mark_position, mark_index])
    return Record1(SOME, Record4(QUADRUPLE, make_list(following), Array(times), Array(values), Array(others)))
