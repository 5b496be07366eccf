"""Finds the records inside a JSON object that only wraps them, such as `{"data": [...], "page": 1}`."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any, Final, NamedTuple

from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, Cell, quoted
from baremetalisp.tables.formats.json_values import TOO_DEEP, flattened, inner_path, key_for, keys_for
from baremetalisp.tables.formats.senml import Pack, starts_pack
from baremetalisp.tables.layout.header import is_position, kind_of

_LEVELS: Final = 4  # of lists within lists. Each level walks all that is below it.
_HERE: Final = "."  # the path of arrays that lie side by side in the outermost object
_TITLE_KEYS: Final = ("columns", "fields", "header", "headers", "column_names", "columnNames")
_TIME_KEY: Final = re.compile(r"\d{4}-\d\d|\d{9}")


class Wanted(NamedTuple):
    """The columns to look for. A record needs only one of the values, and one of the times."""

    values: Sequence[str]
    times: Sequence[str] = ()
    labels: Sequence[str] = ()  # those that tell sensors apart


class InnerRecord(NamedTuple):
    cells: dict[str, Cell]
    path: str  # of its list, or empty if it is the object itself
    source: dict[str, Any]  # the object that it was made of


class RecordList(NamedTuple):
    path: str
    objects: list[dict[str, Any]]


def unwrapped(outer: dict[str, Any], wanted: Wanted) -> list[InnerRecord]:
    """Return the records of the list that has the wanted values, or else the object as one record.

    A wanted column that a record lacks is taken from the objects around it.
    """
    return _records(outer, wanted, "", {}, 1)


def _records(
    outer: dict[str, Any], wanted: Wanted, path: str, inherited: dict[str, Cell], level: int
) -> list[InnerRecord]:
    lists: list[RecordList] = []
    beside = _without_lists(outer, wanted, path, lists, 1) if level <= _LEVELS else outer
    if lists:
        own = _wanted_cells(flattened(beside), wanted, path)
        inner = _choose_list(outer, lists, own, wanted, path)
        if inner is not None:
            # A value beside the list is a total or a unit, and must not fill a gap in it.
            handed = inherited | {name: cell for name, cell in own.items() if name not in wanted.values}
            found = (_records(each, wanted, inner.path, handed, level + 1) for each in inner.objects)
            return list(chain.from_iterable(found))
    cells = flattened(outer)
    if path:
        cells |= inherited | _wanted_cells(cells, wanted, path)
    return [InnerRecord(cells, path, outer)]


def _choose_list(
    outer: dict[str, Any], lists: list[RecordList], own: dict[str, Cell], wanted: Wanted, path: str
) -> RecordList | None:
    """The list whose items are the readings. With None, the object is one reading itself."""
    name = wanted.values[0]
    if is_position(name):
        key = path + (key_for(name, tuple(flattened(outer))) or "")
        return next((each for each in lists if key.startswith(each.path) and len(each.objects) > 1), None)
    holding = [each for each in lists if _holds(each, wanted.values)]
    timed = [each for each in holding if _holds(each, wanted.times)]
    has_value = any(name in outer and kind_of(own.get(name, "")) == "number" for name in wanted.values)
    if has_value and (not timed or not own.keys().isdisjoint(wanted.times)):
        return None
    if wanted.times:
        # Items that share one time are several sensors, unless a label chooses among them.
        holding = timed or [each for each in holding if _holds(each, wanted.labels)]
    if len(holding) > 1:
        raise several_lists(name, holding[0].path, holding[1].path)
    return holding[0] if holding else None


def several_lists(name: str, first: str, second: str) -> BadCell:
    hint = f"name one in full, such as {quoted(first + name)} or {quoted(second + name)}"
    return BadCell(f"has several lists of records with {quoted(name)}", hint)


def lists_with(outer: dict[str, Any], wanted: Wanted) -> list[RecordList]:
    """The lists of an object that have a wanted value."""
    lists: list[RecordList] = []
    _without_lists(outer, wanted, "", lists, 1)
    return [each for each in lists if _holds(each, wanted.values)]


def _holds(inner: RecordList, names: Sequence[str], level: int = 1) -> bool:
    """Whether any item of the list has one of these columns, at any depth."""
    wanted = Wanted(names)
    has_index = level == 1 and any(part.isdecimal() for name in names for part in name.split("."))
    for each in inner.objects if names else ():
        lists: list[RecordList] = []
        beside = _without_lists(each, wanted, inner.path, lists, 1) if level < _LEVELS else each
        keys = tuple(flattened(each if has_index else beside))
        if any(keys_for(name.removeprefix(inner.path), keys) for name in names):
            return True
        if any(_holds(deeper, names, level + 1) for deeper in lists):
            return True
    return False


def _wanted_cells(cells: dict[str, Cell], wanted: Wanted, path: str) -> dict[str, Cell]:
    """The cells that the wanted names surely mean. A name may start with the path of its list."""
    keys = tuple(cells)
    found = {name: keys_for(name.removeprefix(path), keys) for name in chain(*wanted)}
    return {name: cells[each[0]] for name, each in found.items() if len(each) == 1 and not is_position(name)}


def _without_lists(
    outer: dict[str, Any], wanted: Wanted, path: str, lists: list[RecordList], depth: int
) -> dict[str, Any]:
    """Return an object without its arrays, and add those that hold records to `lists`."""
    if depth > limits.NESTING:
        raise BadCell(TOO_DEEP)
    if depth > 1 and outer and all(_TIME_KEY.match(key) and isinstance(outer[key], dict) for key in outer):
        lists.append(RecordList(path, [{"key": key} | inner for key, inner in outer.items()]))
        return {}
    rest, columns = {}, {}
    titles = _titles(outer)
    for key, inner in outer.items():
        if isinstance(inner, dict):
            below = inner_path(path + key, len(lists))
            rest[key] = _without_lists(inner, wanted, below, lists, depth + 1)
        elif not isinstance(inner, list):
            rest[key] = inner
        elif objects := _as_objects(inner, titles):
            lists.append(RecordList(inner_path(path + key, len(lists)), objects))
        elif inner and len(key) <= limits.PATH_CHARACTERS:
            columns[key] = inner
    if columns and (objects := _side_by_side(columns, wanted, path)):
        lists.append(RecordList(path or _HERE, objects))
    return rest


def _titles(outer: dict[str, Any]) -> list[str]:
    """The names of the columns, if the object lists them beside rows that are arrays."""
    for key in _TITLE_KEYS:
        if isinstance(listed := outer.get(key), list):
            titles = [each.get("name") if isinstance(each, dict) else each for each in listed]
            if all(isinstance(title, str) for title in titles):
                return [str(title)[: limits.PATH_CHARACTERS] for title in titles]
    return []


def _as_objects(items: list[Any], titles: list[str]) -> list[dict[str, Any]]:
    """An array's items as objects, or nothing if they are plain values."""
    if not any(isinstance(item, dict | list) for item in items):
        return []
    if isinstance(items[0], dict) and "bt" in items[0] and starts_pack(items[0]):
        resolved = map(Pack().resolve, (item for item in items if isinstance(item, dict)))
        return list(filter(None, resolved))
    objects = []
    for item in items:
        if isinstance(item, list):
            keys = titles if len(titles) >= len(item) else map(str, range(len(item)))
            objects.append(dict(zip(keys, item, strict=False)))
        else:
            objects.append(item if isinstance(item, dict) else {})
    return objects


def _side_by_side(columns: dict[str, list[Any]], wanted: Wanted, path: str) -> list[dict[str, Any]]:
    """The rows of `{"time": [...], "temp": [...]}`, with only the wanted columns."""
    keys = tuple(columns)
    chosen = {key: columns[key] for name in chain(*wanted) for key in keys_for(name.removeprefix(path), keys)}
    if len({len(cells) for cells in chosen.values()}) > 1:
        raise BadCell(f"has arrays of different lengths for {' and '.join(map(quoted, list(chosen)[:5]))}")
    return [dict(zip(chosen, row, strict=True)) for row in zip(*chosen.values(), strict=True)]
