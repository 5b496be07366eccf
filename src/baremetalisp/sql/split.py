"""The split: which nodes run on the devices, and which on the collector.

A node stays on a device if the device can run it and, in a fleet, needs no other device's rows for it.
A Gather marks where rows leave, and a Ship where the collector's rows go into a job. Readings leave only
to be shown, or with `fetch`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final, NamedTuple

from baremetalisp.sql.bounds import Bounds
from baremetalisp.sql.catalog import DeviceFacts
from baremetalisp.sql.errors import Place, Unsupported, unsupported
from baremetalisp.sql.expressions import Call, Column, Reduction, walk
from baremetalisp.sql.plan import (
    Aggregate,
    Gather,
    Join,
    Local,
    Order,
    Plan,
    Project,
    Scan,
    Ship,
    Union,
    Window,
    expressions_of,
    inputs,
    keeping,
    reads_series,
    with_inputs,
    with_subqueries,
)
from baremetalisp.sql.primitives import in_primitives
from baremetalisp.sql.properties import comparisons, device_columns, is_readings

_FEW_GROUPS: Final = 50_000
_ONLY_ON_A_DEVICE: Final = {"counter_rise": "increase", "peak_frequency": "peak_frequency"}


class Placed(NamedTuple):
    """`reason` is why the plan, or a part of it, had to leave the devices."""

    plan: Plan
    on_device: bool
    reason: Unsupported | None = None

    def gathered(self) -> Plan:
        return Gather(self.plan) if self.on_device else self.plan


@dataclass(frozen=True)
class Splitter:
    """`check` raises Unsupported unless a device can run a plan. With `wholly`, nothing may be left over."""

    check: Callable[[Plan], object]
    is_fleet: bool = False
    fetch: bool = False
    wholly: bool = False

    def split(self, plan: Plan) -> Plan:
        placed = self._place(plan, is_shown=not self.wholly)
        return Gather(self._for_device(placed)) if self.wholly else placed.gathered()

    def _place(self, plan: Plan, is_shown: bool = False) -> Placed:
        """A plan `is_shown` if its rows go to the result one for one, so that the collector can sort them."""
        if isinstance(plan, Scan):
            return Placed(plan, True)
        if not reads_series(plan):
            return Placed(plan, False)
        only_sorts = isinstance(plan, Order) and plan.limit is None and not plan.offset
        below = [
            self._place(each, is_shown and (only_sorts or isinstance(plan, Project))) for each in inputs(plan)
        ]
        has_all_here = not self.is_fleet and not any(map(reads_series, inputs(plan)))
        if (is_shown and only_sorts) or not (has_all_here or any(each.on_device for each in below)):
            return self._on_collector(plan, below, None)
        if isinstance(plan, Join) and not self.wholly and _are_few_groups(below):
            return self._on_collector(plan, below, None)
        try:
            return self._on_devices(plan, below)
        except Unsupported as reason:
            if self.wholly:
                raise
            return self._on_collector(plan, below, reason)

    def _on_collector(self, plan: Plan, below: list[Placed], reason: Unsupported | None) -> Placed:
        reason = next((each.reason for each in below if each.reason and is_readings(each.plan)), reason)
        only_shows = isinstance(plan, Order | Union | Project) and all(
            isinstance(each, Column) for each in expressions_of(plan)
        )
        if not only_shows and any(is_readings(each.plan) for each in below):
            self._need_readings(reason or _after_leaving(plan))
        for _, call in plan.calls if isinstance(plan, Aggregate | Window) else ():
            _check_on_collector(call, reason)
        plan = with_subqueries(plan, self._subquery_on_collector)
        return Placed(_with(plan, [each.gathered() for each in below]), False, reason)

    def _need_readings(self, reason: Unsupported) -> None:
        if not self.fetch:
            raise reason

    def _subquery_on_collector(self, plan: Plan) -> Plan:
        placed = self._place(plan)
        if is_readings(placed.plan):
            self._need_readings(
                unsupported("a subquery that gives the readings of several devices", _place_of(plan))
            )
        return placed.gathered()

    def _for_device(self, placed: Placed) -> Plan:
        return placed.plan if placed.on_device else Ship(placed.plan)

    def _on_devices(self, plan: Plan, below: list[Placed]) -> Placed:
        if self.is_fleet:
            plan = with_subqueries(plan, lambda inner: Ship(self._subquery_on_collector(inner)))
        else:
            plan = with_subqueries(plan, lambda inner: self._for_device(self._place(inner)))
        if isinstance(plan, Join):
            return Placed(self._checked(self._join(plan, *below)), True)
        if any(not each.on_device and is_readings(each.plan) for each in below):
            raise _after_leaving(plan)
        plan = _with(plan, list(map(self._for_device, below)))
        across = self._across_devices(plan) if self.is_fleet else None
        if across is not None:
            return Placed(across, False)
        if isinstance(plan, Aggregate | Window):
            formulas = in_primitives(plan)
            self._checked(formulas.input)
            plan = formulas
        return Placed(self._checked(plan), True)

    def _across_devices(self, plan: Plan) -> Plan | None:
        """Return a node in two parts, if it needs the rows of every device."""
        match plan:
            case Aggregate() if not device_columns(plan):
                if any(call.name == "peak_frequency" for _, call in plan.calls):
                    raise unsupported(
                        "peak_frequency across devices", _place_of(plan), "add device to GROUP BY"
                    )
                formulas = in_primitives(plan)
                return replace(formulas, input=Gather(self._checked(formulas.input), merged=True))
            case Window() if not device_columns(plan.input).intersection(plan.partition):
                raise unsupported("a window across devices", _place_of(plan), "add PARTITION BY device")
            case Order(limit=int(limit)):
                return replace(
                    plan, input=Gather(self._checked(replace(plan, limit=limit + plan.offset, offset=0)))
                )
            case Order():
                raise unsupported("ORDER BY across devices", _place_of(plan))
            case Union() if any(isinstance(each, Ship) for each in plan.inputs):
                raise unsupported("UNION of a fleet's readings with other rows")
        return None

    def _join(self, join: Join, left: Placed, right: Placed) -> Plan:
        if join.kind == "full":
            raise unsupported("FULL JOIN", join.place)
        if any(not side.on_device and is_readings(side.plan) for side in (left, right)):
            raise _after_leaving(join)
        columns = join.columns
        # The right side is held in memory, and the left passes by.
        if join.kind == "inner" and not join.asof and _weight(right) > _weight(left):
            left, right = right, left
        join = replace(join, left=self._for_device(left), right=self._for_device(right))
        named = device_columns(join.left)
        by_device = [each.right for each in comparisons(join)[0] if each.is_equality and each.left in named]
        if self.is_fleet and not left.on_device:
            raise unsupported(
                "a LEFT or ASOF join of other rows to a fleet's readings", join.place, "group them first"
            )
        if self.is_fleet and right.on_device and not device_columns(join.right).intersection(by_device):
            raise unsupported(
                "a join across devices", join.place, "join on device too, as in USING (device, time)"
            )
        if isinstance(join.right, Ship):
            column = next((each for each in by_device if isinstance(each, Column)), None)
            join = replace(join, right=replace(join.right, by_device=column))
        self._checked(join)
        return keeping(join, columns)

    def _checked(self, plan: Plan) -> Plan:
        """Its inputs have been checked, so they are left out."""
        self.check(with_inputs(plan, lambda below: Ship(Local("", below.columns))))
        return plan


def _after_leaving(plan: Plan) -> Unsupported:
    return unsupported("work on readings that have left their devices", _place_of(plan))


def _are_few_groups(sides: list[Placed]) -> bool:
    """Whether a join is of the collector's rows with groups that the query bounds. Those are better sent."""
    on_device = [side.plan for side in sides if side.on_device]
    if len(on_device) != 1 or any(is_readings(side.plan) for side in sides):
        return False
    return Bounds(DeviceFacts(), lambda ship: _FEW_GROUPS + 1).rows(on_device[0]).by_query <= _FEW_GROUPS


def _weight(side: Placed) -> int:
    return side.on_device + is_readings(side.plan)


def _with(plan: Plan, below: list[Plan]) -> Plan:
    remaining = iter(below)
    return with_inputs(plan, lambda _: next(remaining))


def _check_on_collector(part: object, reason: Unsupported | None) -> None:
    if isinstance(part, Reduction) and part.name in _ONLY_ON_A_DEVICE:
        refusal = reason or unsupported(
            f"{_ONLY_ON_A_DEVICE[part.name]} of rows that are on no one device", part.place
        )
        refusal.hint = f"{_ONLY_ON_A_DEVICE[part.name]} runs only on a device, so --fetch cannot help"
        raise refusal


def _place_of(plan: Plan) -> Place | None:
    calls = [call for _, call in plan.calls] if isinstance(plan, Aggregate | Window) else []
    parts = [part for each in (*calls, *expressions_of(plan)) for part in walk(each)]
    return next((part.place for part in parts if isinstance(part, Call | Reduction) and part.place), None)
