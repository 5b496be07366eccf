"""DELETE, which takes a range of constant times and nothing else."""

from typing import Final

from sqlglot import exp

from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.errors import Unsupported, error
from baremetalisp.sql.parse import blanked, place_of, tokens_of
from baremetalisp.sql.plan import Project, Scan, Union
from baremetalisp.sql.rewrite.filters import push_filters
from baremetalisp.sql.rewrite.time_ranges import narrow_scans

_HINT: Final = (
    "write DELETE FROM series WHERE time >= '2024-03-01' AND time < '2024-03-02', with either end or both"
)


def range_to_delete(statement: Statement) -> tuple[str, int | None, int | None]:
    """Return the series, and the microseconds from which and before which its readings go."""
    tree, text = statement.tree, statement.text
    clauses = {name for name, value in tree.args.items() if value}
    if not isinstance(tree, exp.Delete) or not clauses <= {"this", "where"}:
        raise error("input", "DELETE takes only a series and a range of time", hint=_HINT)
    end = tokens_of(text)[0].end + 1
    statement.described(blanked(text[:end]) + text[end:])  # what is left, from FROM on, is a query
    if (
        len(statement.tables) != 1
        or statement.catalog.is_built_in(statement.tables[0])
        or statement.own_tables
    ):
        raise error("input", "DELETE takes one series, by its name", place_of(tree.this), _HINT)
    where = tree.args.get("where")
    query = exp.Select(
        expressions=[exp.Star()], from_=exp.From(this=tree.this.copy()), where=where and where.copy()
    )
    try:
        plan = narrow_scans(push_filters(statement.binder().query(query).plan, statement.calls))
    except Unsupported:
        plan = None
    match plan:
        case Project(Scan() as scan) if (scan.since, scan.until) != (None, None):
            return scan.series, scan.since, scan.until
        case Project(Union(inputs=())):
            return statement.tables[0], 0, 0
    raise error(
        "input",
        "DELETE needs a range of constant times, and no other condition",
        place_of(where or tree),
        _HINT,
    )
