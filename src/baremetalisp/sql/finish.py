"""Runs a plan that has been split: asks the devices for each Gather, and finishes in DuckDB."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.sql import plain_rows
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import Kind
from baremetalisp.sql.errors import FETCH_HINT
from baremetalisp.sql.expressions import Column
from baremetalisp.sql.jobs import Errand, Jobs, Overflow, Rows, outdated, rows_to_ship
from baremetalisp.sql.plan import Gather, Plan, Query, Ship
from baremetalisp.sql.render import Renderer
from baremetalisp.sql.result import Held, Table
from baremetalisp.sql.targets import Take, Target, Terms, lacks_series

_OURS: Final = "sql: "  # how the runtime's own failures start
_NAMED_IN_FULL: Final = 5
_EXPORTS: Final = re.compile(
    r"\b(fold-between|fold-merged|fold-rollups|time-decimals|decimals|states|rollup)\b"
)


class StartAgain(Exception):
    """A device was left out after it had answered another of the statement's jobs."""


class Collector:
    """`left_out` has the devices that have failed, which only a partial answer can outlive.

    `jobs` keeps the jobs of each Gather that carries no rows, by its `id`, for the next run of the same plan.
    """

    def __init__(self, statement: Statement, target: Target, jobs: dict[int, Jobs] | None = None) -> None:
        self._jobs = {} if jobs is None else jobs
        self._statement = statement
        self._target = target
        self.left_out = dict(target.unreached)
        self._tables: dict[int, str] = {}
        self._heard: set[str] = set()

    def table(self, query: Query) -> Table:
        """Ask the devices, and return the result."""
        bench, gather = self._statement.bench, plain_rows.only_gather(query.plan)
        if gather is not None and all(type_.kind is not Kind.NULL for type_ in query.types):
            rows = self._ask(self._jobs_of(gather))
            if len(rows) <= plain_rows.MOST_ROWS:
                held = Held(plain_rows.finished(query.plan, query.outputs, rows), query.types)
                return Table(bench, held, query.names)
            self._tables[id(gather)] = bench.load(rows, [column.type for column in gather.columns])
        return Table(bench, self.query(query.plan, query.outputs), query.names)

    def query(self, plan: Plan, columns: tuple[Column, ...] | None = None) -> str:
        """Ask the devices, and return SQL for the plan's rows."""
        while True:
            try:
                return Renderer(self._gathered).query(plan, columns)
            except StartAgain:
                self._tables.clear()
                self._heard.clear()

    def _jobs_of(self, gather: Gather) -> Jobs:
        if id(gather) in self._jobs:
            return self._jobs[id(gather)]
        # Jobs that are kept must not keep the workbench, which may come to hold readings.
        jobs = Jobs(gather, self._statement.again(self._statement.catalog), self._shipped)
        if not jobs.carries_rows:
            self._jobs[id(gather)] = jobs
        return jobs

    def _shipped(self, ship: Ship) -> Rows:
        return rows_to_ship(ship, self._statement.bench, self._gathered)

    def _gathered(self, gather: Plan) -> str:
        assert isinstance(gather, Gather)
        if id(gather) not in self._tables:
            rows = self._ask(self._jobs_of(gather))
            try:
                self._tables[id(gather)] = self._statement.bench.load(
                    rows, [column.type for column in gather.columns]
                )
            except (OverflowError, ValueError):
                raise BLispError(
                    "arithmetic", "a total over the devices is out of the range of its type"
                ) from None
        return self._tables[id(gather)]

    def _ask(self, jobs: Jobs) -> Rows:
        self.check()
        errands: dict[str, Errand] = {}
        for name, facts in self._statement.catalog.devices.items():
            try:
                if name not in self.left_out:
                    errands[name] = jobs.errand(name, facts, self._known_missing(jobs, name))
            except BLispError as failure:
                self.left_out[name] = failure
        self.check()
        merger, options = jobs.merger(), self._statement.options
        # What is merged cannot be taken back. So a device's pages wait for its last one, if the statement
        # could go on after that device had failed or started again.
        pages_wait = options.partial or options.allow_retries

        def take(name: str, reply: str | BLispError) -> None:
            try:
                errand = errands[name] = self._after(jobs, errands[name], reply)
            except BLispError as failure:
                self.left_out[name] = _explained(failure, errands[name])
                return
            if merger is not None and errand.rows and (errand.is_finished or not pages_wait):
                jobs.merge(errand, merger)

        while pending := [
            each for name, each in errands.items() if not each.is_finished and name not in self.left_out
        ]:
            self._round(jobs, pending, take)
            self.check()
        if self._heard.intersection(self.left_out):
            raise StartAgain
        self._heard.update(errands.keys() - self.left_out.keys())
        if merger is not None:
            return merger.rows()
        return jobs.rows({name: each for name, each in errands.items() if name not in self.left_out})

    def _known_missing(self, jobs: Jobs, name: str) -> frozenset[str]:
        """Only an agent says what series its device has. So one that the statement names is asked for all the
        same, and is missing only if the device signs that."""
        facts, named = self._statement.catalog.devices[name], self._statement.tables
        missing = set()
        for scan in jobs.scans:
            series = facts.series.get(scan.series)
            if scan.series in named:
                is_missing = series is None and not self._target.is_fleet
            else:
                is_missing = series is None or not series.readable
            missing |= {scan.series} if is_missing else set()
        return frozenset(missing)

    def _round(self, jobs: Jobs, errands: list[Errand], take: Take) -> None:
        """Send each device its next job, all with the largest size that any needs."""
        options = self._statement.options
        sources = {each.name: jobs.source(each) for each in errands}
        longest = max(len(each.encode()) for each in sources.values())
        if longest > MAX_TEXT_BYTES:
            message = f"with its rows a job has {longest:,} bytes, and the limit is {MAX_TEXT_BYTES:,}"
            raise BLispError(
                "size", message, hint="join fewer rows or columns, by selecting from them in a subquery"
            )
        page, pages = max(each.done for each in errands) + 1, max(len(each.layout.slices) for each in errands)
        size, fuel = max(each.layout.reply_size for each in errands), max(each.fuel for each in errands)
        terms = Terms(fuel, size, options.reply_time, options.encrypt or jobs.holds_secrets)
        self._target.ask_each(sources, terms, f"page {page} of {pages}" if pages > 1 else "asking", take)

    def _after(self, jobs: Jobs, errand: Errand, reply: str | BLispError) -> Errand:
        """Return what a device has left to do after a reply."""
        for series in {scan.series for scan in jobs.scans} - errand.dialect.missing:
            if lacks_series(reply, series) and errand.done == 0:
                dialect = replace(errand.dialect, missing=errand.dialect.missing | {series})
                return Errand(errand.name, dialect, errand.layout, errand.fuel, is_retry=errand.is_retry)
        try:
            if isinstance(reply, BLispError):
                raise (
                    Overflow("size", reply.message)
                    if reply.kind == "size" and "reply" in reply.message
                    else reply
                )
            jobs.take(errand, reply)
        except Overflow:
            if errand.is_retry or not self._statement.options.allow_retries:
                raise
            return jobs.retry(errand)
        return errand

    def check(self) -> None:
        """Raise the devices' errors, unless the answer may be partial and some device is left."""
        is_any_left = self._statement.catalog.devices.keys() - self.left_out.keys()
        if self.left_out and not (self._statement.options.partial and is_any_left):
            raise failure_of(self.left_out, self._target.is_fleet, bool(is_any_left))


def failure_of(failures: Mapping[str, BLispError], is_fleet: bool, could_be_partial: bool) -> BLispError:
    """Return one error that names each device that failed."""
    first = failures[min(failures)]
    if not is_fleet:
        return first
    names: dict[str, list[str]] = defaultdict(list)
    for name, failure in sorted(failures.items()):
        names[failure.message].append(name)
    causes = [f"{', '.join(each)}: {cause}" for cause, each in names.items()]
    others = [name for each in list(names.values())[_NAMED_IN_FULL:] for name in each]
    message = "; ".join(causes[:_NAMED_IN_FULL] + ([f"{', '.join(others)}: other errors"] if others else []))
    hints = [first.hint, "--partial (partial=True) answers without the devices that fail" * could_be_partial]
    return BLispError(first.kind, message, hint="; or ".join(filter(None, hints)))


def _explained(failure: BLispError, errand: Errand) -> BLispError:
    """Return a device's error in terms of the statement. Its place is in BLisp that the asker never saw."""
    kind, message, hint = failure.kind, failure.message[:500], failure.hint[:500]
    if isinstance(failure, Overflow):
        message = f"the rows do not fit a reply of {errand.layout.reply_size:,} bytes"
        hint = (
            "give a larger --reply-size (reply_size=), or --allow-retries (allow_retries=True), which shows "
            "the broker about how many rows there are; a LIMIT or a range of time may also bound them"
        )
        hint = "ask for fewer groups or a shorter range of time" if errand.is_retry else hint
    elif message.startswith(_OURS):
        kind, message, hint = "arithmetic", message.removeprefix(_OURS), ""
        hint = f"nullif(divisor, 0) gives NULL instead; or {FETCH_HINT}" if "infinity" in message else ""
    elif kind == "name" and (export := _EXPORTS.search(message)):
        return outdated(export[1])
    elif kind == "fuel":
        hint = "give more with --fuel (fuel=)"
    elif kind == "memory" or "ran out of memory" in message:
        hint = "ask for fewer groups, a shorter window or a shorter range of time"
    elif kind == "arithmetic":
        hint = ""
    return BLispError(kind, message, hint=hint)
