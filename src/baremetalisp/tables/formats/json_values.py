"""Parses JSON exactly, and names the cells of an object. Work and memory stay in step with the text."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final

from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, Cell, quoted
from baremetalisp.tables.layout.header import is_position, matching_columns

TOO_DEEP: Final = f"nests deeper than the limit of {limits.NESTING} levels"
_REMEMBERED_CHARACTERS: Final = 10_000  # of an object's keys
_STRING_OR_BRACE: Final = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{\n]')


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = next((key for key, value in pairs if record[key] != value), None)
        if key is not None:
            raise BadCell(f"gives the key {quoted(key)} two different values")
    return record


_DECODER: Final = json.JSONDecoder(
    parse_float=Decimal, parse_int=Decimal, parse_constant=str, object_pairs_hook=_object
)


def decode_at(text: str, position: int) -> tuple[Any, int]:
    """Return the value that starts there, and where it ends."""
    try:
        return _DECODER.raw_decode(text, position)
    except RecursionError:
        raise BadCell(TOO_DEEP) from None
    except ArithmeticError:
        raise BadCell("has a number that is too long") from None


def parse_json(text: str) -> Any:
    """Parse one whole value, with exact numbers."""
    text = text.strip()
    try:
        value, end = decode_at(text, 0)
    except json.JSONDecodeError as error:
        raise BadCell(f"is not valid JSON: {error.msg.lower()}") from None
    if end < len(text):
        raise BadCell("is not valid JSON: more follows its end")
    return value


def object_lines(value: Any, text: str, line: int) -> dict[int, int]:
    """Return the line on which each object in a value starts, by the object's `id`."""
    starts = []
    for token in _STRING_OR_BRACE.findall(text):
        line += token == "\n"
        if token == "{":
            starts.append(line)
    return dict(zip(map(id, _objects(value)), starts, strict=False))


def _objects(value: Any) -> Iterator[dict[str, Any]]:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            yield value
            waiting += reversed(value.values())
        elif isinstance(value, list):
            waiting += reversed(value)


def inner_path(name: str, number: int) -> str:
    """Return what the names inside `name` start with.

    Each of them repeats it, so a long one is shortened. `number` keeps the shortened ones apart.
    """
    return f"{name}." if len(name) <= limits.PATH_CHARACTERS else f"{name[:20]}~{number}."


def flattened(value: Any) -> dict[str, Cell]:
    """An object's cells. One inside another has a name such as `ENERGY.Power`, or `phases.0` in an array."""
    cells: dict[str, Cell] = {}
    _add_cells(cells, value, "", 1)
    return cells


def _add_cells(cells: dict[str, Cell], value: Any, path: str, depth: int) -> None:
    if depth > limits.NESTING:
        raise BadCell(TOO_DEEP)
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        name = f"{path}{key}"
        if isinstance(inner, dict | list):
            _add_cells(cells, inner, inner_path(name, len(cells)), depth + 1)
        elif isinstance(inner, str) and len(inner) > limits.CELL_CHARACTERS:
            raise BadCell(f"has a cell longer than the limit of {limits.CELL_CHARACTERS:,} characters")
        else:
            cells[name] = "" if inner is None else str(inner).lower() if isinstance(inner, bool) else inner


def keys_for(name: str, keys: tuple[str, ...]) -> tuple[str, ...]:
    """The keys that a column's name may mean: as a title would match, or else by their last parts."""
    is_small = len("".join(keys)) <= _REMEMBERED_CHARACTERS
    return _remembered_keys(name, keys) if is_small else _matching_keys(name, keys)


def _matching_keys(name: str, keys: tuple[str, ...]) -> tuple[str, ...]:
    if not is_position(name) and name.isascii():
        # Matching is slow, and a key can match only if it has the name's letters and digits in order.
        letters = re.compile(r"[\W_]*+".join(filter(str.isalnum, name)), re.IGNORECASE)
        keys = tuple(key for key in keys if not key.isascii() or letters.search(key))
    found = matching_columns(keys, name) or matching_columns([key.rpartition(".")[2] for key in keys], name)
    return tuple(keys[index] for index in found)


_remembered_keys: Final = lru_cache(maxsize=256)(_matching_keys)


def key_for(name: str, keys: tuple[str, ...]) -> str | None:
    """The one key that a column's name means. Several are refused."""
    found = keys_for(name, keys)
    if len(found) > 1:
        hint = f"name one in full, such as {quoted(found[0])} or {quoted(found[1])}"
        raise BadCell(f"has several keys for {quoted(name)}", hint)
    return found[0] if found else None
