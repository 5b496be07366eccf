"""The line editor of `blisp sql`: completion, and where a statement ends."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Final

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from sqlglot import TokenType

from baremetalisp.errors import BLispError
from baremetalisp.sql.expressions import quoted_name
from baremetalisp.sql.parse import split_statements, tokens_of
from baremetalisp.sql.workbench import Workbench
from baremetalisp.tools.prompt import edited_inputs

Tables = Mapping[str, Sequence[tuple[str, str]]]

_OWN_AGGREGATES: Final = ("increase", "peak_frequency", "time_weighted_avg")
_RESERVED: Final = "reserved word"
_ALSO_NAMES: Final = ("unreserved", "column_name")  # DuckDB's kinds of keyword that need no quotes
_LAST_WORD: Final = re.compile(r'(?:(?<![\w"])"[^"]*|\w*)\Z')
_BEFORE_A_TABLE: Final = re.compile(r"(?i)\b(from|join|describe)\s+\Z")
_COMMAND: Final = re.compile(r"(?i)\s*[.:\\]?(q|quit|exit|help)\s*;?\s*")


def command_in(text: str) -> str | None:
    """Return "quit" or "help", if the text is one of the ways in which other prompts spell them."""
    found = _COMMAND.fullmatch(text)
    return found and ("help" if found[1].lower() == "help" else "quit")


def is_unfinished(text: str) -> bool:
    """A statement goes on until a semicolon that is outside quotes and comments."""
    if command_in(text) or not split_statements(text):
        return False
    tokens = tokens_of(text)
    return not tokens or tokens[-1].token_type is not TokenType.SEMICOLON


class SqlCompleter(Completer):
    """Offers tables after FROM, and elsewhere columns, functions and keywords too."""

    def __init__(self, tables: Callable[[], Tables]) -> None:
        self._tables = tables

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        word = _LAST_WORD.findall(document.current_line_before_cursor)[0]
        try:
            tables = self._tables()
        except BLispError:  # The next statement will report it.
            tables = {}
        start = word.removeprefix('"').lower()
        names = dict.fromkeys(tables, "table")
        wants_table = _BEFORE_A_TABLE.search(before[: len(before) - len(word)])
        if not wants_table:
            names = {column: type_ for columns in tables.values() for column, type_ in columns} | names
        for name, meaning in names.items():
            if name.lower().startswith(start) and name.isprintable():
                yield Completion(_spelled(name), -len(word), display_meta=meaning)
        if word and not wants_table:
            for name, meaning in _vocabulary().items():
                if name.startswith(word.lower()) and name not in names:
                    yield Completion(
                        name.upper() if word.isupper() else name, -len(word), display_meta=meaning
                    )


def typed_statements(tables: Callable[[], Tables]) -> Iterator[str]:
    return edited_inputs("sql> ", SqlCompleter(tables), is_unfinished, "sql-history")


def _spelled(name: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and _vocabulary().get(name.lower()) != _RESERVED
    return name if is_plain else quoted_name(name)


@cache
def _vocabulary() -> dict[str, str]:
    """DuckDB's keywords and functions, and our own."""
    bench = Workbench("UTC")
    keywords = bench.execute("SELECT keyword_name, keyword_category FROM duckdb_keywords() ORDER BY 1")
    functions = bench.execute(
        "SELECT DISTINCT function_name FROM duckdb_functions()"
        " WHERE function_type IN ('scalar', 'aggregate', 'macro', 'window') ORDER BY 1"
    )
    named = [*_OWN_AGGREGATES, *(name for (name,) in functions if re.fullmatch(r"[a-z]\w*", name))]
    words = {name: "keyword" if kind in _ALSO_NAMES else _RESERVED for name, kind in keywords}
    return words | {name: "function" for name in named if name not in words}
