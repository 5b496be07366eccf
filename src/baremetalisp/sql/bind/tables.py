"""The plans that the devices' own tables stand for."""

from baremetalisp.sql.catalog import READINGS, Catalog
from baremetalisp.sql.datatypes import HUGEINT
from baremetalisp.sql.errors import Place, error
from baremetalisp.sql.expressions import Column, Reduction, cast, text
from baremetalisp.sql.plan import Aggregate, Plan, Project, Query, Scan, Union


def series_table(name: str, catalog: Catalog, place: Place | None = None) -> Query:
    """Return all of a series, of `readings` or of `rollups`."""

    def fresh_columns() -> tuple[Column, ...]:
        return tuple(Column(*each) for each in catalog.columns(name))

    columns = fresh_columns()
    names = tuple(column.name for column in columns)
    if not catalog.is_built_in(name):
        device, time, value = columns
        return Query(Scan(name, device, time, (value,), states=catalog.states(name)), columns, names)
    if catalog.open:
        message = f"the table {name} needs the list of a device's series, and no device can be asked"
        raise error("input", message, place, "name each series, and join them with UNION ALL")
    branches: list[Plan] = []
    for series in catalog.readable() if name == READINGS else catalog.with_rollups():
        device, label, time, *values = own = fresh_columns()
        rows = (
            Scan(series, device, time, tuple(values))
            if name == READINGS
            else _windows(series, device, time, values)
        )
        branches.append(Project(rows, tuple((each, text(series) if each is label else each) for each in own)))
    return Query(Union(tuple(branches), columns), columns, names)


def _windows(series: str, device: Column, time: Column, summaries: list[Column]) -> Plan:
    """A window has a part for the readings that were dropped, and one for each that is still there."""
    count, *others = summaries
    parts = tuple(Column(each.name, each.type) for each in summaries)
    wide_count = Column(count.name, HUGEINT)
    calls = tuple(
        (column, Reduction(function, (part,), column.type))
        for column, function, part in zip(
            [wide_count, *others], ("sum", "sum", "min", "max"), parts, strict=True
        )
    )
    windows = Aggregate(
        Scan(series, device, time, parts, rollups=True), ((device, device), (time, time)), calls
    )
    return Project(
        windows, ((count, cast(wide_count, count.type)), *((each, each) for each in (device, time, *others)))
    )
