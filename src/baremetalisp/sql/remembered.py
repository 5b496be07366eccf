"""Remembers the plans of the latest statements, since planning takes longer than most jobs do.

A plan is used again only with the same text, options and tables. No reading, count or answer is kept.
"""

import threading
from collections import OrderedDict
from dataclasses import replace
from typing import Final, NamedTuple

from baremetalisp.sql.catalog import Catalog, DeviceFacts
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.jobs import Jobs
from baremetalisp.sql.options import Options
from baremetalisp.sql.plan import Query
from baremetalisp.sql.targets import Target

_MOST_PLANS: Final = 128
_LONGEST_TEXT: Final = 20_000
# A call with no arguments is noted while it is bound. These have some.
_READ_THE_CLOCK: Final = frozenset({"age", "ago"})


class Planned(NamedTuple):
    statement: Statement
    query: Query
    jobs: dict[int, Jobs]


class _Entry(NamedTuple):
    planned: Planned
    tables: dict[str, DeviceFacts]


_entries: Final[OrderedDict[tuple[str, bool], _Entry]] = OrderedDict()
_lock: Final = threading.Lock()


def remember(text: str, target: Target, planned: Planned) -> None:
    """Keep a plan, unless it holds anything that could differ the next time, such as `now()`."""
    statement = planned.statement
    is_timeless = statement.calls.clock is None and _READ_THE_CLOCK.isdisjoint(statement.called)
    is_whole = statement.bench.is_shared and not statement.options.parameters and not target.unreached
    if is_timeless and is_whole and len(text) <= _LONGEST_TEXT:
        entry = _Entry(planned._replace(statement=statement.again(Catalog({}))), _tables(statement.catalog))
        with _lock:
            _entries[text, target.is_fleet] = entry
            _entries.move_to_end((text, target.is_fleet))
            while len(_entries) > _MOST_PLANS:
                _entries.popitem(last=False)


def recall(text: str, target: Target, options: Options) -> Planned | None:
    if not isinstance(text, str) or options.tables or options.parameters:
        return None
    with _lock:
        entry = _entries.get((text, target.is_fleet))
    if entry is None or entry.planned.statement.options != options:
        return None
    catalog = target.catalog()
    if target.unreached or _tables(catalog) != entry.tables:
        return None
    return entry.planned._replace(statement=entry.planned.statement.again(catalog))


def _tables(catalog: Catalog) -> dict[str, DeviceFacts]:
    """Return all that a plan may depend on. Counts matter only to its jobs, which are laid out each time."""
    return {
        device: replace(
            facts, series={name: replace(each, count=None, windows=0) for name, each in facts.series.items()}
        )
        for device, facts in catalog.devices.items()
    }
