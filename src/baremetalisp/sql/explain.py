"""Prints a plan: what runs where, what leaves the device, and the BLisp."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.expressions import Column, Expression, Literal, Subquery
from baremetalisp.sql.jobs import Jobs, Rows, rows_to_ship
from baremetalisp.sql.plan import (
    Aggregate,
    Filter,
    Gather,
    Join,
    Local,
    Order,
    Plan,
    Project,
    Query,
    Scan,
    Ship,
    Window,
    inputs,
    nodes,
    reads_series,
    subqueries_of,
)
from baremetalisp.sql.properties import is_readings
from baremetalisp.sql.render import Renderer


class _Printer(Renderer):
    """Writes expressions with the names that the asker gave. Columns of one name get numbers."""

    def __init__(self) -> None:
        super().__init__(str, self.name)
        self._columns: dict[str, list[Column]] = {}

    def name(self, column: Column) -> str:
        namesakes = self._columns.setdefault(column.name, [])
        namesakes += [] if column in namesakes else [column]
        return column.name + (f"#{namesakes.index(column) + 1}" if namesakes[0] != column else "")

    def subquery(self, subquery: Subquery) -> str:
        return "(the subquery below)"

    def expression(self, expression: Expression) -> str:
        written = super().expression(expression)
        if not isinstance(expression, Literal):
            return written
        plain = re.fullmatch(r"CAST\((?:'(-?[0-9.]+)'|(-?[0-9]+|NULL|'.*')) AS [A-Z ]+\)", written)
        return plain[1] or plain[2] if plain else written

    def lines(self, plan: Plan, depth: int = 1) -> list[str]:
        below = [*inputs(plan), *(each.plan for each in subqueries_of(plan))]
        if isinstance(plan, Project) and all(column == each for column, each in plan.outputs):
            return self.lines(plan.input, depth)
        own = "  " * depth + self._node(plan)
        return [own, *(line for each in below for line in self.lines(each, depth + 1))]

    def _node(self, plan: Plan) -> str:
        match plan:
            case Scan():
                ends = [
                    f" {word} {_moment(end)}"
                    for word, end in (("from", plan.since), ("until", plan.until))
                    if end is not None
                ]
                return f"Read {'the rollups of ' * plan.rollups}{plan.series}{''.join(ends)}"
            case Local():
                return f"Take {plan.sql[:100]}"
            case Filter():
                return f"Keep where {self.expression(plan.condition)}"
            case Project():
                return f"Compute {self._listed(each for each in plan.outputs if each[0] != each[1])}"
            case Aggregate():
                groups = f"Group by {self._listed(plan.keys)}" if plan.keys else "Reduce"
                return f"{groups}: {self._listed(plan.calls)}" if plan.calls else groups
            case Window():
                window = self.window(plan.partition, plan.order, plan.frame)
                return f"Window {self._listed(plan.calls)} OVER ({window})"
            case Join():
                return f"Join ({'asof, ' * plan.asof}{plan.kind}) on {self.expression(plan.condition)}"
            case Order():
                parts = [f"Sort by {self.keys(plan.keys)}" if plan.keys else "Take rows"]
                parts += [f"skip {plan.offset}"] if plan.offset else []
                return ", ".join(parts + ([] if plan.limit is None else [f"keep {plan.limit}"]))
            case Gather():
                return f"{'Merge' if plan.merged else 'Gather'} from each device, which runs:"
            case Ship():
                whose = "its own device's job" if plan.by_device else "the job"
                return f"Put in {whose} each row that the collector makes by:"
        return "Append" if inputs(plan) else "No rows"

    def _listed(self, outputs: Iterable[tuple[Column, Expression]]) -> str:
        return ", ".join(
            self.name(column) + ("" if column == each else f" = {self.expression(each)}")
            for column, each in outputs
        )


def explanation(query: Query, statement: Statement) -> str:
    printer = _Printer()
    lines = ["On the collector:", f"  Show {', '.join(query.names)}", *printer.lines(query.plan, 2)]

    def shipped(ship: Ship) -> Rows:
        return [] if reads_series(ship) else rows_to_ship(ship, statement.bench)

    gathers = [node for node in nodes(query.plan) if isinstance(node, Gather)]
    for gather in reversed(gathers):
        jobs = Jobs(gather, statement, shipped)
        devices = statement.catalog.devices.items()
        series = {scan.series for scan in jobs.scans}
        errands = [
            jobs.errand(name, facts, frozenset(series - facts.series.keys())) for name, facts in devices
        ]
        errand = max(
            errands,
            key=lambda each: (len(each.layout.slices), each.layout.reply_size, -len(each.dialect.missing)),
        )
        pages, size = len(errand.layout.slices), errand.layout.reply_size
        is_hidden = jobs.holds_secrets or statement.options.encrypt
        what = "a row for each reading that passes" if is_readings(gather.input) else "these rows"
        lines += [
            "",
            f"What leaves a device, sealed: {'the states of each group' if gather.merged else what}, with "
            + (", ".join(map(printer.name, gather.columns)) or "no columns"),
            f"  in {'one reply' if pages == 1 else f'up to {pages} replies'} of {size:,} bytes, "
            + ("to an encrypted job" if is_hidden else "to a job that the broker and Linux can read"),
            "",
            f"The BLisp for {errand.name}"
            + (
                ", before an earlier result is put in:"
                if any(isinstance(each, Gather) for each in nodes(gather.input))
                else ":"
            ),
            jobs.source(errand).rstrip(),
        ]
    return "\n".join(lines if gathers else [*lines, "", "No job is sent."]) + "\n"


def question_explanation(query: Query, reply_size: int, source: str) -> str:
    columns = ", ".join(query.names)
    leaving = f"What leaves the device: rows with {columns}, and nothing else, in {reply_size:,} bytes"
    return "\n".join(
        ["On the device:", *_Printer().lines(inputs(query.plan)[0]), "", leaving, "", "The BLisp:", source]
    )


def _moment(microseconds: int) -> str:
    try:
        return str(datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=microseconds))
    except OverflowError:
        return f"{microseconds} microseconds from 1970"
