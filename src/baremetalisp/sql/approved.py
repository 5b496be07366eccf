"""Approved questions. One runs wholly on the device, and its value has only its columns and rows."""

from dataclasses import dataclass, replace
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.values import parse_value
from baremetalisp.libraries.literals import to_source
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.wire.messages import MAX_REPLY_SIZE
from baremetalisp.sql.catalog import Catalog
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import VARCHAR, Kind, Type
from baremetalisp.sql.errors import FETCH_HINT, Unsupported, error, located, unsupported
from baremetalisp.sql.explain import question_explanation
from baremetalisp.sql.expressions import columns_in
from baremetalisp.sql.generate.program import Slice, answer_template
from baremetalisp.sql.generate.scans import Dialect
from baremetalisp.sql.jobs import Jobs, rows_to_ship
from baremetalisp.sql.options import Options
from baremetalisp.sql.paging import UNBOUNDED_REPLY, envelope_for
from baremetalisp.sql.parse import one_statement
from baremetalisp.sql.plan import Gather, Plan, Query, Scan, Union, expressions_of, nodes, subqueries_of
from baremetalisp.sql.replies import Many, Maybe, read
from baremetalisp.sql.result import Table
from baremetalisp.sql.workbench import Workbench

_MARK: Final = "sql"
_START: Final = f'["{_MARK}" '
_FIRST_LINE: Final = "; SQL\n"
# It stands in the zone's place, before a series' name. A failure would not do, as its reason is withheld.
_HOLDS_STATES: Final = "no answer, since this series holds states: "
_LONGEST_NAME: Final = 200
_MOST_COLUMNS: Final = 1000
_NO_OPTIONS: Final = Options()
_WHOLLY: Final = "an approved question runs wholly on the device, so ask it another way"


@dataclass(frozen=True)
class Question:
    """What to sign. It `must_encrypt` if its source holds rows of the asker's tables."""

    source: str
    fuel: int
    reply_size: int
    must_encrypt: bool
    explanation: str


def compile_question(
    statement: str,
    options: Options = _NO_OPTIONS,
    *,
    catalog: Catalog | None = None,
    device_name: str | None = None,
) -> Question:
    """With no catalog, each table is taken for a series of numbers, on a device of any release."""
    with located(statement):
        prepared = Statement(one_statement(statement), replace(options, fetch=False))
        if prepared.kind != "SELECT":
            raise error(
                "input", "only a query can be signed as a question", hint="`blisp sql` runs other statements"
            )
        prepared.prepare(catalog or Catalog.assumed())
        try:
            query = prepared.planned(wholly=True)
            if (clock := prepared.calls.clock) is not None:
                advice = "it would stay the time of signing: give a date, or use (SELECT max(time) FROM ...)"
                raise unsupported(f"{clock.name}()", clock.place, advice)
            return _question(prepared, query, device_name)
        except Unsupported as refusal:
            refusal.hint = refusal.hint.replace(FETCH_HINT, _WHOLLY).replace("; or " + _WHOLLY, "")
            raise


def _question(statement: Statement, query: Query, device_name: str | None) -> Question:
    options, catalog, gather = statement.options, statement.catalog, query.plan
    assert isinstance(gather, Gather)

    jobs = Jobs(gather, statement, lambda ship: rows_to_ship(ship, statement.bench))
    facts = next(iter(catalog.devices.values()))
    name = device_name or (next(iter(catalog.devices)) if len(catalog.devices) == 1 else "")
    columns = [(each, type_.name) for each, type_ in zip(query.names, query.types, strict=True)]
    heading = " ".join(map(to_source, (_MARK, statement.bench.zone, columns)))
    dialect = Dialect(all(each.modern for each in catalog.devices.values()))
    if_states = {
        series: " ".join(map(to_source, (_MARK, _HOLDS_STATES + series, columns)))
        for series in (_taken_for_numbers(gather.input) if catalog.open else [])
    }
    template = answer_template(gather.input, query.outputs, heading, jobs.setting(dialect), if_states)
    if not name and (template.uses_device or any(cargo.is_divided for cargo in template.cargo)):
        raise error(
            "input",
            "the question uses the column device, but a device does not know its name",
            hint="leave that column out",
        )
    # A question is asked again as the series grow, so no count bounds it.
    rows, shape = jobs.bounds(facts).rows(gather.input).by_query, tuple(map(Maybe, query.types))
    needed = (
        envelope_for(shape) + 2 * len(heading.encode()) + rows * (jobs.widths.width(shape) + len(name) + 1)
    )
    size = options.reply_size or (
        UNBOUNDED_REPLY if rows == float("inf") else int(min(MAX_REPLY_SIZE, needed))
    )
    source = _FIRST_LINE + template.source(name, Slice(most=size // 4))
    fuel = MAX_FUEL if options.fuel is None else options.fuel
    return Question(source, fuel, size, jobs.holds_secrets, question_explanation(query, size, source))


def _taken_for_numbers(plan: Plan) -> list[str]:
    """Return the series whose values a plan uses as numbers. Counting readings suits states too."""
    used = set(plan.columns)
    for node in nodes(plan):
        used |= columns_in(*expressions_of(node))
        if isinstance(node, Union):
            used.update(column for branch in node.inputs for column in branch.columns)
        used.update(column for each in subqueries_of(node) for column in each.plan.columns)
    scans = [node for node in nodes(plan) if isinstance(node, Scan) and not node.states]
    return sorted({scan.series for scan in scans if scan.values[0] in used})


def read_answer(text: str, device_name: str | None = None) -> Table | None:
    """Return the table in the text of a result's value, or None if that is not a SQL question's."""
    if not text.startswith(_START):
        return None
    match parse_value(text):
        case (_, str(zone), [*columns], list()) if 0 < len(columns) <= _MOST_COLUMNS and all(
            map(_is_column, columns)
        ):
            types = [Type(type_) for _, type_ in columns]
        case _:
            return None
    if zone.startswith(_HOLDS_STATES):
        series = zone.removeprefix(_HOLDS_STATES)[:_LONGEST_NAME]
        message = f"the series {series!r} holds states, but the question was signed as if it held numbers"
        hint = "its signer must sign it again, with --device DIR or --states SERIES=A,B,…"
        raise BLispError("type", message, hint=hint)
    if any(
        each.kind is Kind.OTHER or (each.kind is Kind.DECIMAL and each.scale > len(str(each.limits[1])))
        for each in types
    ):
        raise BLispError("verification", "the answer has a column of a type that no question gives")
    *_, rows = read(text, (VARCHAR, VARCHAR, Many((VARCHAR, VARCHAR)), Many(tuple(map(Maybe, types)))))
    bench = Workbench(Options(time_zone=zone).zone_name)
    return Table(bench, f"FROM {bench.load(rows, types)}", [name for name, _ in columns])


def _is_column(column: object) -> bool:
    return isinstance(column, tuple) and len(column) == 2 and all(isinstance(each, str) for each in column)
