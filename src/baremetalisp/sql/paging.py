"""The number and size of a device's jobs. Those show, so they follow from the query and public counts."""

import json
import math
from dataclasses import dataclass, replace
from typing import Final

from baremetalisp.secure.lang.limits import DEFAULT_FUEL, MAX_FUEL
from baremetalisp.secure.wire.messages import MAX_REPLY_SIZE
from baremetalisp.sql.bounds import Bounds
from baremetalisp.sql.datatypes import BOOLEAN, EXACT, HOUR, INTERVAL, TIMESTAMPTZ, Kind
from baremetalisp.sql.errors import error
from baremetalisp.sql.expressions import Call, Column, Edge, Literal, SortKey, columns_in, walk
from baremetalisp.sql.generate.program import Slice
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Margin,
    Page,
    Plan,
    Project,
    Scan,
    Window,
    expressions_of,
    nodes,
)
from baremetalisp.sql.properties import can_stream, partition_on_device
from baremetalisp.sql.replies import Count, Many, Masked, Maybe, Shape, Short

UNBOUNDED_REPLY: Final = 64 * 1024
MOST_PAGES: Final = 1000

_ENVELOPE: Final = 768  # for all but the rows: the value's type, or else an error
_FUEL_PER_ROW: Final = 20_000
_SHORTEST_ROW: Final = 4
_WIDTHS: Final = {Kind.BOOLEAN: 5, Kind.DOUBLE: 24, Kind.FLOAT: 24, Kind.INTERVAL: 46, Kind.DATE: 10}
# A tally's room for each reading. It is enough if all differ, with a sensor's digits or with any.
_TALLY_OF_READINGS: Final = 16
_TALLY_OF_ANYTHING: Final = 32
_ALL: Final = 2**62


@dataclass(frozen=True)
class Layout:
    """A job for each slice. With `by_position`, they run the plan that has a Page."""

    reply_size: int
    slices: list[Slice]
    by_position: bool = False


@dataclass(frozen=True)
class Widths:
    """The most bytes that a value takes in a reply. Text and lists are taken to be like those in the plan."""

    text: int
    items: int

    @classmethod
    def of(cls, plan: Plan, other_texts: list[str]) -> "Widths":
        parts = [part for node in nodes(plan) for each in expressions_of(node) for part in walk(each)]
        texts = [part.value for part in parts if isinstance(part, Literal) and isinstance(part.value, str)]
        texts += [state for node in nodes(plan) if isinstance(node, Scan) for state in node.states]
        makers = [
            part
            for part in parts
            if isinstance(part, Call) and part.type.kind is Kind.TEXT and part.name != "case"
        ]
        longest = max(len(json.dumps(json.dumps(each))) for each in ["", *texts, *other_texts])
        lists = [
            len(part.arguments) for part in parts if isinstance(part, Call) and part.type.kind is Kind.LIST
        ]
        return cls((longest + 32) * (1 + len(makers)) if makers else longest, max([4, *lists]))

    def width(self, shape: Shape) -> int:
        """A Many has only its brackets counted."""
        match shape:
            case Count():
                return 12
            case Maybe():
                return self.width(shape.shape) + len("(Some )")
            case Short():
                return self.width(shape.type) + 2
            case Masked():
                return self.width(shape.parts) + (len(shape.nullable) // 3 + 2 if shape.nullable else 0)
            case Many():
                return 3
            case tuple():
                return 2 + sum(self.width(each) + 1 for each in shape)
        if shape.kind is Kind.LIST:
            return 3 + self.items * (self.width(Maybe(shape.item)) + 1)
        if shape.kind is Kind.TEXT:
            return self.text
        return _WIDTHS.get(shape.kind) or len(str(shape.limits[0])) + (shape.kind in EXACT)


def fuel_for(plan: Plan, bounds: Bounds, has_defines: bool) -> int:
    """Return far more than the job should need. Fuel is here only to end a job that has gone wrong."""
    work = bounds.work(plan) * _FUEL_PER_ROW * (100 if has_defines else 1)
    return int(min(MAX_FUEL, DEFAULT_FUEL + work))


def lay_out(
    plan: Plan, shape: Shape, bounds: Bounds, widths: Widths, chosen: int | None, is_merged: bool
) -> Layout:
    """`chosen` is the asker's reply size. With `is_merged`, an Aggregate's states are sent."""
    rows = bounds.rows(plan)
    width = widths.width(shape) + 1
    envelope = envelope_for(shape)
    count = min(rows.by_query, rows.by_count)
    is_bounded = math.isfinite(rows.by_query) or (rows.each_reading and math.isfinite(rows.by_count))
    if is_merged:
        assert isinstance(plan, Aggregate)
        more, per_reading = _tallies(plan, bounds, widths)
        if per_reading and chosen is None and math.isfinite(readings := bounds.rows(plan.input).by_count):
            fixed = min(
                MAX_REPLY_SIZE // 2,
                count * (width + more) if is_bounded and math.isfinite(more) else UNBOUNDED_REPLY,
            )
            per_page = int((MAX_REPLY_SIZE - envelope - fixed) // per_reading)
            size = min(MAX_REPLY_SIZE, envelope + fixed + readings * per_reading)
            return _pages(_rounded_up(size), readings, per_page, by_position=True)
        is_bounded = is_bounded and math.isfinite(more) and not per_reading
        width += int(more) if is_bounded else 0
    if not is_bounded or (chosen is not None and not rows.each_reading):
        return _pages(chosen or UNBOUNDED_REPLY, 0, 1)
    size = chosen or _rounded_up(min(MAX_REPLY_SIZE, envelope + count * width))
    if (
        chosen is None and count < rows.by_query
    ):  # A count may have risen, and a join may match more than once.
        size = max(size, min(UNBOUNDED_REPLY, _rounded_up(envelope + rows.by_query * width)))
    return _pages(
        size,
        count,
        max(1, (size - envelope) // width),
        by_position=not is_merged and with_page(plan, False) is not None,
    )


def envelope_for(shape: Shape) -> int:
    return _ENVELOPE + 2 * Widths(8, 1).width(shape) // 3


def _rounded_up(size: float) -> int:
    return MAX_REPLY_SIZE if size >= MAX_REPLY_SIZE else 1024 * math.ceil(size / 1024)


def _pages(size: int, count: float, per_page: int, by_position: bool = False) -> Layout:
    """The last page takes all that is left, so too low a count gives an error and never a short answer."""
    number = max(1, math.ceil(count / per_page))
    check_page_count(number)
    room = size // _SHORTEST_ROW
    if number == 1:
        return Layout(size, [Slice(room)])
    slices = []
    for page in range(number):
        start, is_last = page * per_page, page == number - 1
        if by_position:
            slices.append(Slice(room, start=start, end=_ALL if is_last else start + per_page, several=True))
        else:
            slices.append(Slice(room if is_last else per_page, first=start, several=True))
    return Layout(size, slices, by_position)


def check_page_count(number: int) -> None:
    if number > MOST_PAGES:
        hint = (
            "group the rows, or give a LIMIT or a larger --reply-size; `blisp export` copies a whole series"
        )
        raise error(
            "size", f"the rows would come in {number:,} pages, and the limit is {MOST_PAGES:,}", hint=hint
        )


def _tallies(plan: Aggregate, bounds: Bounds, widths: Widths) -> tuple[float, int]:
    """Return the bytes that lists add to each group, and those that quantiles add for each reading."""
    stored = {each for node in nodes(plan) if isinstance(node, Scan) for each in node.values}
    more, per_reading = 0.0, 0
    for _, call in plan.calls:
        more += (
            8
            * widths.text
            * sum(key.descending and key.expression.type.kind is Kind.TEXT for key in call.order)
        )
        if call.distinct or call.name in ("ranked", "neighbours", "mode"):
            value = call.arguments[0]
            values, entry = bounds.values(value, plan.input), widths.width((value.type, Count(), Count())) + 3
            if math.isfinite(values) or call.distinct or call.name == "mode":
                more += values * entry
            else:
                per_reading += _TALLY_OF_READINGS if value in stored else max(_TALLY_OF_ANYTHING, entry - 24)
    return more, per_reading


def with_page(plan: Plan, is_merged: bool) -> Plan | None:
    """Return a plan that does the costly work only for the rows of one page, if there is such work."""
    inside = Column("in page", BOOLEAN)
    if is_merged:
        assert isinstance(plan, Aggregate)
        return replace(plan, input=Page(plan.input, inside))
    chain: list[Project | Window] = []
    node = plan
    while isinstance(node, Project | Window):
        chain.append(node)
        node = node.input
    while chain and isinstance(chain[-1], Project):
        node = chain.pop()
    windows = [each for each in chain if isinstance(each, Window)]
    time = windows[-1].order[0].expression if windows and windows[-1].order else None
    if not isinstance(time, Column) or time.type != TIMESTAMPTZ:
        return None
    if not all(
        each.order == (SortKey(time),) and can_stream(each) and not partition_on_device(each)
        for each in windows
    ):
        return None
    paged: Plan = Page(node, inside, time, *_margins(chain))
    for each in reversed(chain):
        paged = (
            Project(paged, (*each.outputs, (inside, inside)))
            if isinstance(each, Project)
            else replace(each, input=paged)
        )
    return Filter(paged, inside)


def _margins(chain: list[Project | Window]) -> list[Margin | None]:
    """Return how far before and after a page the windows look."""
    margins: list[Margin | None] = [Margin(), Margin()]
    computed: set[Column] = set()
    for node in reversed(chain):
        if isinstance(node, Project):
            computed |= {column for column, each in node.outputs if columns_in(each) & computed}
            continue
        if columns_in(*expressions_of(node)) & computed or node.calls[0][1].name == "fill":
            return [None, None]
        computed |= {column for column, _ in node.calls}
        is_numbering = node.calls[0][1].name in ("row_number", "rank", "dense_rank")
        edges = (None if is_numbering else node.frame.start, node.frame.end)
        margins = [_widened(margin, edge) for margin, edge in zip(margins, edges, strict=True)]
    return margins


def _widened(margin: Margin | None, edge: Edge | None) -> Margin | None:
    if margin is None or edge is None:
        return None
    if edge.distance is None:
        return margin
    if edge.distance.type != INTERVAL:
        return Margin(max(margin.rows, edge.distance.value), margin.time)
    length, _, days = edge.distance.value
    return Margin(margin.rows, max(margin.time, length + (25 * HOUR if days else 0)))
