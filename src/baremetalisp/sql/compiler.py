"""Takes a statement through the stages: check, parse, bind, rewrite and split."""

import os
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Final

from sqlglot import exp
from sqlglot.tokenizer_core import TokenType

from baremetalisp.sql import private
from baremetalisp.sql.bind import own_aggregates
from baremetalisp.sql.bind.calls import Calls
from baremetalisp.sql.bind.queries import Binder
from baremetalisp.sql.catalog import Catalog, folded
from baremetalisp.sql.datatypes import Kind, Type
from baremetalisp.sql.defines import Defines
from baremetalisp.sql.errors import Unsupported, error, unsupported
from baremetalisp.sql.expressions import Column, null, quoted_name
from baremetalisp.sql.generate.program import check
from baremetalisp.sql.generate.relations import Setting
from baremetalisp.sql.options import Options
from baremetalisp.sql.parse import parse, tokens_of
from baremetalisp.sql.plan import Project, Query
from baremetalisp.sql.rewrite import rewritten
from baremetalisp.sql.split import Splitter
from baremetalisp.sql.workbench import Workbench, functions

# They name tables in strings, where we would not see that readings are needed.
_HIDING_TABLES: Final = ("query", "query_table")
# What pandas gives, by the start of its name, and the type that a device can hold in its place.
_PLAINER_TYPES: Final = {"TIMESTAMP_": "TIMESTAMP", "ENUM": "VARCHAR"}
_ABOUT_ALL_TABLES: Final = (
    "show",
    "information_schema",
    "pg_catalog",
    "duckdb_tables",
    "duckdb_columns",
    "sqlite_master",
)
_ABOUT_THE_DATABASE: Final = ("memory", "duckdb_", "pg_", "pragma_", "sqlite_")


class Statement:
    """One statement, and a workbench in which each table that it names stands empty.

    `kind` is DuckDB's word for it. `tables` are the devices' that it names, and `own_tables` the asker's.
    """

    def __init__(self, text: str, options: Options) -> None:
        self.text = text
        self.options = options
        self.catalog = Catalog({})
        self.tables: list[str] = []
        self.own_tables: dict[str, str] = {}
        tokens = tokens_of(text)
        self.words = [token.text for token in tokens]
        self.called = {
            folded(one.text) for one, after in pairwise(tokens) if after.token_type is TokenType.L_PAREN
        }
        brings_more = options.tables or options.define or options.fetch or self.is_private
        is_shared = not (brings_more or self._may_show_the_database)
        self.bench = Workbench(options.zone_name, is_shared)
        self.kind = self.bench.check_syntax(text)
        self.calls = Calls(self.bench)
        self.defines = Defines(options.define or (), self.called)

    def again(self, catalog: Catalog) -> "Statement":
        """Return the statement ready for another run of its plan. It cannot be planned anew."""
        other = copy(self)
        other.catalog = catalog
        other.bench = Workbench(self.bench.zone, self.bench.is_shared)
        other.calls = Calls(other.bench)
        return other

    @property
    def _may_show_the_database(self) -> bool:
        words = [folded(word) for word in self.words]
        is_query = words[:1] in (["select"], ["with"], ["from"], ["("])
        names_it = any(word.startswith(_ABOUT_THE_DATABASE) for word in words)
        return not is_query or names_it or self._lists_tables or bool(self.called & functions().tables)

    @cached_property
    def tree(self) -> exp.Expr:
        return parse(self.text)

    def prepare(self, catalog: Catalog) -> None:
        """Give the workbench the tables and the functions that the statement names."""
        if hiding := self.called.intersection(_HIDING_TABLES):
            raise error("input", f"{min(hiding)}() cannot be used", hint="name the table after FROM")
        self.catalog = catalog
        named = self._table_names()
        for name, data in (self.options.tables or {}).items():
            if folded(name) in map(folded, named):
                self._load(name, data)
        found = {catalog.find(name) for name in named if folded(name) not in self.own_tables}
        self.tables = sorted(name for name in found if name is not None)
        shown = [*self.tables, *(catalog.tables() if self._lists_tables else [])]
        for name in {
            folded(each): each for each in reversed(shown) if folded(each) not in self.own_tables
        }.values():
            self.bench.create_empty(name, catalog.columns(name))
        for name in self.called.intersection(own_aggregates.NAMES):  # for DuckDB's check, and never run
            self.bench.execute(f"CREATE TEMP MACRO {name}(value) AS sum(CAST(value AS DOUBLE))")
        if self.is_private:
            self.bench.execute(private.MACROS)
        self.defines.register(self.bench)

    @property
    def is_private(self) -> bool:
        return not self.called.isdisjoint(private.NAMES)

    @property
    def _lists_tables(self) -> bool:
        return any(folded(word) in _ABOUT_ALL_TABLES for word in self.words)

    def _table_names(self) -> list[str]:
        own = list(self.options.tables or {}) if self._lists_tables else []
        try:
            common = (
                {folded(each.alias) for each in self.tree.find_all(exp.CTE)} if self.catalog.open else set()
            )
            tables = list(self.tree.find_all(exp.Table))
        except Unsupported:
            return own + ([] if self.catalog.open else self.words)
        # A WITH query may have the name of the series that it reads.
        inside = {
            folded(each.name)
            for each in tables
            if (cte := each.find_ancestor(exp.CTE)) and folded(cte.alias) == folded(each.name)
        }
        return own + [
            each.name
            for each in tables
            if isinstance(each.this, exp.Identifier) and folded(each.name) not in common - inside
        ]

    def _load(self, name: str, data: object) -> None:
        if folded(name) in self.own_tables:
            raise error("input", f"two of the given tables are called {name}")
        if isinstance(data, str | os.PathLike):
            from baremetalisp.tables.whole_table import read_whole_table

            data = read_whole_table(Path(data))
        elif not hasattr(data, "__arrow_c_stream__") or not hasattr(data, "columns"):
            hint = "give a DataFrame, an Arrow table or the path of a CSV file"
            raise error("input", f"the table {name} is a {type(data).__name__}", hint=hint)
        table = quoted_name(name)
        self.bench.create_from(table, data)
        for column, type_ in self.bench.describe(table):
            for start, plain in _PLAINER_TYPES.items():
                if type_.name.startswith(start) and type_.name[-1] != "]":
                    self.bench.execute(f"ALTER TABLE {table} ALTER {quoted_name(column)} TYPE {plain}")
        self.own_tables[folded(name)] = name

    def described(self, text: str | None = None) -> list[tuple[str, Type]]:
        """Have DuckDB check the statement, and return its columns."""
        known = [*self.catalog.tables(), *(self.options.tables or {})]
        return self.bench.describe(text or self.text, self.options.parameters or None, known)

    def binder(self) -> Binder:
        given = self.options.parameters or ()
        if isinstance(given, Mapping):
            parameters = {folded(str(name)): value for name, value in given.items()}
        else:
            parameters = {str(number): value for number, value in enumerate(given, 1)}
        return Binder(self.calls, self.catalog, self.own_tables, parameters, self.defines, {})

    def planned(self, is_fleet: bool = False, wholly: bool = False) -> Query:
        """Return the plan, divided between devices and the collector, or raise why it cannot be."""
        if self.kind == "PIVOT":
            raise unsupported("PIVOT")
        if self.is_private:
            message = "a private aggregate cannot be signed for later"
            raise error("input", message, hint="its holder asks with `blisp sql --epsilon`")
        columns = self.described()
        query = _conformed(self.binder().query(self.tree), columns)
        plan = rewritten(query.plan, self.calls)
        trial = Setting(self.bench.zone, self.defines, lambda ship: [])
        splitter = Splitter(lambda part: check(part, trial), is_fleet, self.options.fetch, wholly)
        return replace(query, plan=splitter.split(plan))


def _conformed(query: Query, columns: list[tuple[str, Type]]) -> Query:
    """Give a query DuckDB's names. If our types are not DuckDB's, we have misread it, and must not answer."""
    if len(columns) != len(query.outputs):
        raise unsupported("this list of columns")
    nulls = {}
    for output, (name, type_) in zip(query.outputs, columns, strict=True):
        if output.type.kind is Kind.NULL and type_.kind is not Kind.NULL:
            nulls[output] = Column(name, type_)
        elif output.type != type_:
            raise unsupported(f"the column {name}, as a {type_},")
    kept = [(each, each) for each in query.plan.columns if each not in nulls]
    plan = (
        Project(query.plan, (*kept, *((each, null(each.type)) for each in nulls.values())))
        if nulls
        else query.plan
    )
    return Query(
        plan, tuple(nulls.get(each, each) for each in query.outputs), tuple(name for name, _ in columns)
    )
