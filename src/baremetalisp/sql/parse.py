"""Parsing: from text to sqlglot's syntax tree."""

from typing import Any, ClassVar, Final

from sqlglot import exp
from sqlglot.dialects.duckdb import DuckDB
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.parsers.duckdb import DuckDBParser
from sqlglot.tokenizer_core import Token, TokenType

from baremetalisp.sql.errors import Place, error, unsupported

_FUNCTIONS_WITH_SYNTAX: Final = ("CAST", "TRY_CAST", "EXTRACT")


class _Parser(DuckDBParser):
    """Leaves each function as it was written. sqlglot would rename it, and may change its arguments."""

    FUNCTIONS: ClassVar[dict[str, Any]] = {}
    EXTRACT_FUNCTIONS: ClassVar[dict[str, Any]] = {}
    FUNCTION_PARSERS: ClassVar[dict[str, Any]] = {
        name: DuckDBParser.FUNCTION_PARSERS[name] for name in _FUNCTIONS_WITH_SYNTAX
    }


def tokens_of(text: str) -> list[Token]:
    try:
        return DuckDB().tokenize(text)
    except SqlglotError:
        return []  # DuckDB will say what is wrong, and where


def split_statements(text: str) -> list[str]:
    """Return each statement, with blanks for all before it, so that its lines and columns are the text's."""
    text = text.removeprefix("\ufeff")
    tokens = tokens_of(text)
    if not tokens:
        return [text] if _is_unreadable(text) else []
    statements = []
    start: int | None = None
    for token in [*tokens, Token(TokenType.SEMICOLON, ";", start=len(text))]:
        if token.token_type is not TokenType.SEMICOLON:
            start = token.start if start is None else start
        elif start is not None:
            statements.append(blanked(text[:start]) + text[start : token.start])
            start = None
    return statements


def blanked(text: str) -> str:
    """Return spaces in place of all but the line ends."""
    return "".join(character if character in "\r\n" else " " for character in text)


def _is_unreadable(text: str) -> bool:
    try:
        DuckDB().tokenize(text)
    except SqlglotError:
        return True
    return False


def one_statement(text: str) -> str:
    if not isinstance(text, str):
        raise error("input", f"a statement must be text, not {type(text).__name__}")
    for index, character in enumerate(text):
        if character == "\0" or "\ud800" <= character <= "\udfff":
            raise error("syntax", "the statement has a character that is not text", Place(index, index + 1))
    statements = split_statements(text)
    if not statements:
        raise error("syntax", "there is no statement")
    if len(statements) > 1:
        start = len(statements[1]) - len(statements[1].lstrip())
        raise error("syntax", "only one statement can run at a time", Place(start, start + 1))
    return statements[0]


def parse(statement: str) -> exp.Expr:
    """Parse what DuckDB has found well formed. Each `?` becomes a numbered parameter."""
    tokens: list[Token] = []
    unnumbered = 0
    for token in tokens_of(statement):
        if token.token_type is TokenType.PLACEHOLDER:
            unnumbered += 1
            where = (token.line, token.col, token.start, token.end)
            tokens += [
                Token(TokenType.PARAMETER, "$", *where),
                Token(TokenType.NUMBER, str(unnumbered), *where),
            ]
        else:
            tokens.append(token)
    try:
        trees = _Parser(dialect=DuckDB()).parse(tokens, statement)
    except ParseError as failure:
        near = failure.errors[0].get("highlight", "") if failure.errors else ""
        raise unsupported(f"the syntax at {near!r}") from None
    if len(trees) != 1 or trees[0] is None:
        raise unsupported("this syntax")
    return trees[0]


def place_of(node: exp.Expr) -> Place | None:
    """Return where a node was written. sqlglot knows that only of names and literals."""
    if "start" in node.meta:
        return Place(node.meta["start"], node.meta["end"] + 1)
    known = [part.meta for part in node.walk() if "start" in part.meta]
    if not known:
        return None if node.parent is None else place_of(node.parent)
    return Place(min(meta["start"] for meta in known), max(meta["end"] for meta in known) + 1)
