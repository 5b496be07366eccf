"""Runs one statement on a device or on a fleet."""

import re
from decimal import Decimal
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.sql.bind import own_aggregates
from baremetalisp.sql.bind.tables import series_table
from baremetalisp.sql.catalog import folded
from baremetalisp.sql.compiler import Statement
from baremetalisp.sql.datatypes import BIGINT, VARCHAR
from baremetalisp.sql.deleting import range_to_delete
from baremetalisp.sql.errors import Place, Unsupported, error, located
from baremetalisp.sql.explain import explanation
from baremetalisp.sql.expressions import quoted_name
from baremetalisp.sql.finish import Collector, failure_of
from baremetalisp.sql.options import Options
from baremetalisp.sql.parse import blanked, one_statement, tokens_of
from baremetalisp.sql.plan import Query
from baremetalisp.sql.private.asking import PrivateStatement
from baremetalisp.sql.remembered import Planned, recall, remember
from baremetalisp.sql.replies import Count, read
from baremetalisp.sql.result import Table
from baremetalisp.sql.rewrite import rewritten
from baremetalisp.sql.split import Splitter
from baremetalisp.sql.targets import Target
from baremetalisp.sql.workbench import Workbench

_NO_OPTIONS: Final = Options()
_ABOUT_TABLES: Final = ("show", "describe", "desc")


def run(statement: str, target: Target, options: Options = _NO_OPTIONS) -> Table:
    """Return the statement's result, which is DuckDB's on the same readings, or raise a `BLispError`."""
    with located(statement):
        if (known := recall(statement, target, options)) is not None:
            return _answer(known, target)
        text = one_statement(statement)
        tokens = tokens_of(text)
        if tokens and folded(tokens[0].text) == "explain":
            lines = explain(
                blanked(text[: tokens[0].end + 1]) + text[tokens[0].end + 1 :], target, options
            ).splitlines()
            bench = Workbench(options.zone_name)
            return Table(bench, f"FROM {bench.load([(line,) for line in lines], [VARCHAR])}", ["explain"])
        prepared = _prepared(text, target, options)
        if _is_private(prepared):
            return PrivateStatement(prepared, target).answer()
        collector = Collector(prepared, target)
        collector.check()
        if prepared.kind == "DELETE":
            return _noting(collector, _delete(prepared, target, collector))
        query = _plan(prepared, target)
        if query is None:
            return _noting(collector, _fetched(prepared, collector))
        planned = Planned(prepared, query, {})
        remember(statement, target, planned)
        return _answer(planned, target)


def _answer(planned: Planned, target: Target) -> Table:
    collector = Collector(planned.statement, target, planned.jobs)
    return _noting(collector, collector.table(planned.query))


def _noting(collector: Collector, table: Table) -> Table:
    table.left_out = dict(sorted(collector.left_out.items()))
    return table


def explain(statement: str, target: Target, options: Options = _NO_OPTIONS) -> str:
    """Return what runs where, what leaves each device, and the BLisp.

    No job is sent, but for a private statement one that asks for the budget and the time, and spends nothing.
    """
    with located(statement):
        prepared = _prepared(one_statement(statement), target, options)
        if _is_private(prepared):
            return PrivateStatement(prepared, target).explanation()
        Collector(prepared, target).check()
        if prepared.kind == "DELETE":
            series, since, until = range_to_delete(prepared)
            ends = [
                f"{word} {Decimal(end).scaleb(-6)}"
                for word, end in (("from", since), ("before", until))
                if end is not None
            ]
            when = " and ".join(ends) + " in Unix seconds" if ends else "of all time"
            return f"Each device deletes the readings of {series} {when}.\n"
        query = _plan(prepared, target)
        if query is not None:
            return explanation(query, prepared)
        fetched = ", ".join(_tables_read(prepared))
        how = f"on all of the readings of {fetched}" if fetched else "and no job is sent"
        return f"DuckDB runs the whole statement here, {how}.\n"


def _prepared(text: str, target: Target, options: Options) -> Statement:
    statement = Statement(text, options)
    if statement.kind not in ("SELECT", "DELETE", "PIVOT"):
        word = re.search(r"\w+", text)
        hint = (
            "a statement is a query, SHOW TABLES, DESCRIBE, EXPLAIN or DELETE; `blisp ingest` adds readings"
        )
        raise error(
            "input",
            f"{statement.words[0].upper()} cannot run on a device",
            word and Place(*word.span()),
            hint,
        )
    catalog = target.catalog()
    if not catalog.devices and target.unreached:
        raise failure_of(target.unreached, target.is_fleet, False)
    if target.unreached and not options.partial:
        raise failure_of(target.unreached, target.is_fleet, True)
    statement.prepare(catalog)
    return statement


def _is_private(statement: Statement) -> bool:
    """Refuse a statement that would be exact, or be denied, when its asker expects noise."""
    if statement.kind == "SELECT" and statement.is_private:
        return True
    tables = _tables_read(statement)
    hint = "use private_sum(x, low, high), private_avg(x, low, high) or private_count(condition)"
    grants = [facts.grant for facts in statement.catalog.devices.values()]
    if tables and grants and all(each is not None and each.epsilon is not None for each in grants):
        raise error(
            "denied", "this key may get only private answers", hint=f"{hint}, with --epsilon (epsilon=)"
        )
    if tables and (statement.options.epsilon is not None or statement.options.aggregators):
        raise error("input", "--epsilon and --aggregator go only with a private aggregate", hint=hint)
    return False


def _tables_read(statement: Statement) -> list[str]:
    return [] if folded(statement.words[0]) in _ABOUT_TABLES else statement.tables


def _plan(statement: Statement, target: Target) -> Query | None:
    """Return None if DuckDB is to run the statement as it was written."""
    if folded(statement.words[0]) in _ABOUT_TABLES:
        return None
    try:
        return statement.planned(
            is_fleet=target.is_fleet and len(statement.catalog.devices) + len(target.unreached) > 1
        )
    except Unsupported as refusal:
        if own := statement.called.intersection(own_aggregates.NAMES):
            refusal.hint = (
                refusal.hint.rpartition("--fetch (")[0] + f"ask without {min(own)}, which --fetch cannot run"
            )
            raise
        if statement.tables and not statement.options.fetch:
            raise
        return None


def _fetched(statement: Statement, collector: Collector) -> Table:
    _fetch(statement, collector)
    names = None if statement.kind == "PIVOT" else [name for name, _ in statement.described()]
    return Table(statement.bench, f"FROM ({statement.text}\n)", names, statement.options.parameters or None)


def _fetch(statement: Statement, collector: Collector) -> None:
    """Fill the workbench's tables, from the same devices for all of them."""
    tables = _tables_read(statement)
    if len(set(map(folded, tables))) < len(tables):
        raise error("name", "DuckDB cannot tell apart two series whose names differ only in case")
    splitter = Splitter(lambda plan: None, is_fleet=True, fetch=True)
    plans = {
        name: splitter.split(rewritten(series_table(name, statement.catalog).plan, statement.calls))
        for name in tables
    }
    while True:
        failed = len(collector.left_out)
        queries = {name: collector.query(plan) for name, plan in plans.items()}
        if len(collector.left_out) == failed:
            break
    for name, query in queries.items():
        statement.bench.execute(f"INSERT INTO {quoted_name(name)} {query}")


def _delete(statement: Statement, target: Target, collector: Collector) -> Table:
    series, since, until = range_to_delete(statement)
    removed = 0
    if since is None or until is None or since < until:
        seconds = [None if end is None else Decimal(end).scaleb(-6) for end in (since, until)]
        for name, reply in target.delete(series, *seconds).items():
            try:
                if isinstance(reply, BLispError):
                    raise reply
                removed += read(reply, Count())
            except BLispError as failure:
                is_old = '"action" is not one that this device knows' in failure.message
                too_old = BLispError("denied", "the device is too old to delete readings", hint="upgrade it")
                collector.left_out[name] = too_old if is_old else failure
    try:
        collector.check()
    except BLispError as failure:
        failure.message += f" (the other devices deleted {removed:,} readings)" if removed else ""
        raise
    return Table(statement.bench, f"FROM {statement.bench.load([(removed,)], [BIGINT])}", ["Count"])
