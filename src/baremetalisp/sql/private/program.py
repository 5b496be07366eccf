"""Generates one device's function of a unit, and an allowance that is enough for it on any readings."""

import math
import re
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Final

from baremetalisp.libraries.literals import to_source
from baremetalisp.secure.wire.formats import EPSILON_SCALE
from baremetalisp.sql import private
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import DOUBLE
from baremetalisp.sql.errors import Unsupported
from baremetalisp.sql.expressions import (
    DEFINED,
    MIRRORED,
    SAME,
    Call,
    Column,
    Expression,
    Literal,
    columns_in,
    conjunction,
    conjuncts,
    double,
    test,
    walk,
)
from baremetalisp.sql.generate.code import Names, Row, Value, guarded, let, literal
from baremetalisp.sql.generate.program import definitions
from baremetalisp.sql.generate.scalars import Expressions
from baremetalisp.sql.generate.scans import Dialect, Scans
from baremetalisp.sql.private.layout import Layout, Member, Source
from baremetalisp.sql.private.question import TIME, Measure, refusal

_KINDS: Final = (private.SUM, private.AVERAGE, private.COUNT)  # as `private.vector` numbers them
_BEYOND: Final = 2**64  # any stored value

# Upper bounds of fuel. The tests hold them against the function's real use.
_FUEL_PER_UNIT: Final = 500
_FUEL_PER_SPAN: Final = 300
_FUEL_PER_TASK: Final = 150
_FUEL_PER_TREE_LEVEL: Final = 70
_FUEL_PER_CELL: Final = 40
_FUEL_PER_SELECTED: Final = 0.5
_FUEL_PER_SUMMED: Final = 0.5
_FUEL_PER_ROW: Final = 16
_FUEL_PER_FORM: Final = 3
_FUEL_PER_SHORT_HELPER: Final = 20
_FUEL_PER_HELPER: Final = 400
_FUEL_PER_JOINED_ROW: Final = 800
_FUEL_PER_DEFINED_CALL: Final = 5_000
_SHORT_HELPERS: Final = re.compile(
    "add|subtract|multiply|divide|negate|finite|divisor|within|time|state|floor|ceiling|null|after"
)


@dataclass(frozen=True)
class Function:
    """A device's jobs but for their last call. `arguments` are those that the private exports share."""

    definitions: str
    bindings: list[tuple[str, str]]
    arguments: str
    since: int
    until: int

    def survey(self) -> str:
        """Return the job that gives `[milliseconds millionths]`: the time, and the least budget left."""
        ranges = [(self.since, self.until), (self.since, self.since + 1), (self.until - 1, self.until)]
        left = [f"(privacy-left {since} {until})" for since, until in ranges]
        least = f"(round (* {EPSILON_SCALE}.0 (min {left[0]} (min {left[1]} {left[2]}))))"
        return self._job(f"[(private-time {self.arguments}) {least}]")

    def totals(self, epsilon: int) -> str:
        return self._job(f"(private-totals {self.arguments} {to_source(epsilon / EPSILON_SCALE)})")

    def shares(self, epsilon: int, rounds: list[str], number: int) -> str:
        terms = f"{to_source(epsilon / EPSILON_SCALE)} {to_source(rounds)} {number}"
        return self._job(f"(private-shares {self.arguments} {terms})")

    def _job(self, call: str) -> str:
        listed = "\n      ".join(f"({name} {code})" for name, code in self.bindings)
        return f"{self.definitions}(let ({listed})\n  {call})\n"


def function_for(member: Member, layout: Layout, statement: Statement) -> Function:
    try:
        return _Generator(member, layout, statement).function()
    except Unsupported as failure:
        raise refusal(failure.message, failure.place) from None


@cache
def _runtime() -> str:
    text = resources.files(__package__).joinpath("runtime.lisp").read_text(encoding="utf-8")
    forms = re.split(r"\n(?=\()", re.sub(r"(?m)^ *;.*\n", "", text).strip())
    return "".join(" ".join(form.split()) + "\n" for form in forms)


class _Generator:
    """A task is one aggregate in one bucket of one branch. Each span of the unit runs every task."""

    def __init__(self, member: Member, layout: Layout, statement: Statement) -> None:
        self._member = member
        self._layout = layout
        self._statement = statement
        self._names = Names()
        self._scans = Scans(self._names, Dialect(modern=True))
        self._expressions = Expressions(self._names, statement.bench.zone, statement.defines, _no_subquery)
        scans = [scan for source in member.sources for scan in source.branch.scans]
        self._series = list(dict.fromkeys(scan.series for scan in scans))
        self._per_reading = dict.fromkeys(self._series, 0.0)
        self._task_count = 0

    def function(self) -> Function:
        layout, schedule = self._layout, self._member.schedule
        size = layout.length(self._member)
        patterns = [" ".join(f"[{' '.join(map(str, span))}]" for span in each) for each in schedule.patterns]
        units = " ".join(f"[{pattern} {base}]" for pattern, base in schedule.units)
        measures = [_described(each) for each in layout.question.measures for _ in range(each.cells)]
        tables = {
            "patterns": " ".join(f"(array {each})" for each in patterns),
            "units": units,
            "measures": " ".join(measures),
        }
        steps = [
            ("[pattern base]", f"(array-at (/ (- start {schedule.start}) {schedule.length}) units)"),
            ("spans", "(array-at pattern patterns)"),
            ("parts", "(list->array parts)"),
            ("state", "EmptyMap"),
            *(("state", self._walk(source)) for source in self._member.sources),
        ]
        body = let(steps, f"(private.vector measures {layout.weight} {size} state)")
        bindings = [
            *self._names.bindings,
            *((name, f"(array {items})") for name, items in tables.items()),
            ("of-unit", f"(lambda ([start parts]) {body})"),
        ]
        code = " ".join(code for _, code in bindings)
        allowance = f"{self._allowance(size)} {math.ceil(max(self._per_reading.values()))}"
        return Function(
            definitions(_runtime() + code) + _runtime() + self._statement.defines.source_for(code),
            bindings,
            f"{to_source(self._series)} {schedule.since} {schedule.until} {allowance}"
            f" of-unit {size} {layout.clip}",
            schedule.since,
            schedule.until,
        )

    def _allowance(self, size: int) -> int:
        spans = self._member.schedule.most_spans
        per_task = _FUEL_PER_TASK + _FUEL_PER_TREE_LEVEL * self._layout.reach.bit_length()
        walking = (spans + 1) * _FUEL_PER_SPAN * len(self._member.sources)
        return _FUEL_PER_UNIT + walking + spans * self._task_count * per_task + size * _FUEL_PER_CELL

    def _part(self, series: str) -> str:
        return f"(array-at {self._series.index(series)} parts)"

    def _walk(self, source: Source) -> str:
        """Return code for the state after one branch's readings."""
        layout, question = self._layout, self._layout.question
        branch = source.branch
        first, *joined = branch.scans
        unit = self._scans.unit([first])
        notes = []
        cell = self._member.tags.index(source.tag) * layout.block
        for bucket in question.buckets:
            keys = zip(question.bucket_keys.values(), bucket, strict=True)
            wanted = [
                *branch.row_conditions,
                *(test(SAME, branch.restated(key), value) for key, value in keys),
            ]
            for measure in question.measures:
                notes.append(
                    ("state", f"(private.note (+ cell {cell}) {self._task(source, wanted, measure)} state)")
                )
                cell += measure.cells
        self._task_count += len(notes)
        keeps_times = any("private.rows" in code for _, code in notes)
        levels = next(n for n in range(1, 99) if 3**n >= self._member.schedule.most_spans)
        self._per_reading[first.series] += 3 * _FUEL_PER_SELECTED * (2 * levels - (not keeps_times))
        stride = len(question.buckets) * layout.width
        visit = let([("cell", f"(* (+ base group) {stride})"), *notes], "state")
        ticks = [f"(sql-ticks {unit} (+ (* start 1000000) {edge}))" for edge in ("since", "until")]
        span_at = let([("[since until group]", "(array-at n spans)")], f"[{' '.join(ticks)} group]")
        indexes = []
        for number, scan in enumerate(joined):
            indexes.append(
                (f"index.{number}", f"(private.index {self._scans.unit([scan])} {self._part(scan.series)})")
            )
            self._per_reading[scan.series] += _FUEL_PER_JOINED_ROW
        return let(
            [*indexes, ("[times values]", self._part(first.series))],
            f"(private.walk (lambda (group times values state) {visit}) {to_source(keeps_times)}"
            f" (lambda (n) {span_at}) 0 (array-length spans) times values state)",
        )

    def _task(self, source: Source, wanted: list[Expression], measure: Measure) -> str:
        """Return code for the `[count sum]` of the rows in a span that an aggregate takes."""
        branch = source.branch
        conditions = wanted + [branch.restated(each) for each in conjuncts(measure.filter)]
        number = branch.restated(measure.argument)
        if measure.kind == private.COUNT:
            conditions, number = conditions + conjuncts(number), double(0)
        return self._by_kernels(source, conditions, number) or self._by_rows(source, conditions, number)

    def _by_kernels(self, source: Source, conditions: list[Expression], number: Expression) -> str | None:
        """Return None unless the rows are a range of values, and the number is a linear function of them."""
        scan, *joined = source.branch.scans
        value = scan.values[0]
        stored = self._scans.row(scan, "0", "n")[value]
        line = self._linear(number, value)
        if joined or line is None or stored.stored is None:
            return None
        lows, highs = [str(-_BEYOND)], [str(_BEYOND)]
        for condition in conditions:
            match condition:
                case Call(name, (Literal() as limit, Column() as column)) if name in MIRRORED:
                    name = MIRRORED[name]
                case Call(name, (Column() as column, Literal() as limit)):
                    pass
                case _:
                    return None
            if (
                column != value
                or not isinstance(limit.value, float)
                or name not in ("<", "<=", "=", ">=", ">")
            ):
                return None
            operands = f"{stored.code} {to_source(limit.value)}"
            at, above = (
                f"(private.least (lambda (n) ({sign} {operands})) {-_BEYOND} {_BEYOND})"
                for sign in (">=", ">")
            )
            lows += {">": [above], ">=": [at], "=": [at]}.get(name, [])
            highs += {"<": [at], "<=": [above], "=": [above]}.get(name, [])
        values = "values"
        self._per_reading[scan.series] += _FUEL_PER_SUMMED
        if conditions:
            bounds = f"[(fold max {lows[0]} '({' '.join(lows)})) (fold min {highs[0]} '({' '.join(highs)}))]"
            values = f"(array-select {self._names.hoist('bounds', bounds)} values values)"
            self._per_reading[scan.series] += _FUEL_PER_SELECTED
        return f"(private.linear {to_source(line[0])} {to_source(line[1])} {stored.stored[1]} {values})"

    def _linear(self, number: Expression, value: Column) -> tuple[float, float] | None:
        """Return the factor and the shift that make a number of the value."""
        if number == value:
            return 1.0, 0.0
        if isinstance(number, Literal):
            real = self._statement.calls.cast(number, DOUBLE)
            is_modest = isinstance(real, Literal) and real.value is not None and abs(real.value) < 1e30
            return (0.0, real.value) if isinstance(real, Literal) and is_modest else None
        if not isinstance(number, Call) or number.type != DOUBLE or len(number.arguments) != 2:
            return None
        match number.name, *(self._linear(each, value) for each in number.arguments):
            case "+", (a, b), (c, d):
                return a + c, b + d
            case "-", (a, b), (c, d):
                return a - c, b - d
            case ("*", (a, b), (0.0, k)) | ("*", (0.0, k), (a, b)):
                return a * k, b * k
            case "/", (a, b), (0.0, k) if abs(k) > 1e-30:
                return a / k, b / k
        return None

    def _by_rows(self, source: Source, conditions: list[Expression], number: Expression) -> str:
        first, *joined = source.branch.scans
        time = f"(sql-time {self._scans.unit([first])} time)"
        row = self._row(source, time, columns_in(number, *conditions))

        def added(value: Value) -> str:
            total = f"({'sql-add' if value.wild else '+'} total {value.code})"
            return let([("[count total]", "so-far")], f"[(+ count 1) {total}]")

        step = self._names.unless_null([self._expressions.value(number, row)], added, "so-far")
        step = guarded(self._expressions.holds(conjunction(conditions), row), step, "so-far")
        for index in range(len(joined)):
            matching = f"(unwrap-or (map-get {time} index.{index}) Nil)"
            step = f"(fold (lambda (stored.{index + 1} so-far) {step}) so-far {matching})"
        calls = [part for each in (number, *conditions) for part in walk(each) if isinstance(part, Call)]
        defined = sum(call.name.startswith(DEFINED) for call in calls)
        self._per_reading[first.series] += (
            _most_fuel(step) + _FUEL_PER_DEFINED_CALL * defined + _FUEL_PER_TREE_LEVEL * len(joined)
        )
        return f"(private.rows (lambda (time stored.0 so-far) {step}) times values 0 [0 0.0])"

    def _row(self, source: Source, time: str, used: set[Column]) -> Row:
        row = {
            column: literal(value, column.type) for column, value in source.known.items() if column in used
        }
        for index, scan in enumerate(source.branch.scans):
            own = self._scans.row(scan, time, f"stored.{index}")
            row |= {TIME: own[scan.time], scan.values[0]: own[scan.values[0]]}
        return row


def _described(measure: Measure) -> str:
    numbers = (measure.low, measure.high, measure.middle, measure.radius)
    return f"[{_KINDS.index(measure.kind)} {' '.join(map(to_source, numbers))}]"


def _most_fuel(step: str) -> int:
    """Return about the most that one row can take, whichever way its tests go."""
    helpers = re.findall(r"\(sql-([^\s()]+)", step)
    calling = sum(
        _FUEL_PER_SHORT_HELPER if _SHORT_HELPERS.fullmatch(name) else _FUEL_PER_HELPER for name in helpers
    )
    return _FUEL_PER_ROW + _FUEL_PER_FORM * step.count("(") + calling


def _no_subquery(subquery: object) -> Value:
    raise AssertionError("`Question` refuses a subquery")
