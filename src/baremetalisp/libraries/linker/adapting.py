"""Edits that give a library function what its type cannot carry. Only a program that needs one pays for it.

- A window or a period refuses `differences` inside it, which would lose the step across each boundary.
- `over-list` is told the `Units` of a list that came from `readings`, whose times are as stored.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Final, NamedTuple

from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.units import Form, Unit, library
from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import Span

# Each has a parameter `reducer`, which it runs apart for each part of a series.
_PARTITIONS: Final = (("series", "windows"), ("series", "group-by"), ("calendar", "by-span"))
# These give what their last argument gives, and leave its times alone.
_PASS_TIMES_ON: Final = frozenset(
    ["where", "above", "below", "mapping", "differences", "moving-mean", "sliding", "fir"]
)
# The prelude's functions that give some of the items of their last argument.
_SELECT_ITEMS: Final = frozenset(["take", "drop", "filter", "reverse", "cdr", "sort", "sort-by"])
# The reducers, and the makers of reducers, to which the unit of time means nothing.
_TIMELESS: Final = frozenset(
    ["count", "total", "mean", "variance", "deviation", "extremes", "lowest", "highest", "median", "rms"]
) | {"quantile", "quantiles", "histogram", "correlation", "readings", "latest"}
_TIMELESS_AROUND_LAST: Final = frozenset(["above", "below", "differences", "fir", "at-least", "complete"])


class Use(NamedTuple):
    """A name as a library means it. The linker sends its definition, and spells it as the device knows it."""

    unit: Unit
    name: Name


class Edit(NamedTuple):
    """Text that takes the place of a span, which may be empty. A node stands for a name or a literal."""

    at: Span
    parts: tuple[str | Use | Node, ...]


def adaptations(scopes: Scopes, used: Collection[Form]) -> Iterator[tuple[Form, Edit]]:
    """Yield the edits for a program that is made of the forms `used`."""
    series = library("series")
    if series.names[Name("differences")] in used:
        for home, name in _PARTITIONS:
            if (form := library(home).names[Name(name)]) in used:
                body = (round_items(form.node) or [])[-1]
                trial = ("(let ((_ (", Use(series, Name("refuse-differences")), " reducer))) ")
                yield form, Edit(Span(body.start, body.start), trial)
                yield form, Edit(Span(body.end, body.end), (")",))
    if series.names[Name("readings")] in used and library("reducer").names[Name("over-list")] in used:
        for form in used:
            if not form.unit.ours:
                yield from ((form, edit) for edit in _StoredTimes(scopes, form).edits())


def _in_reducer(name: str) -> Use:
    return Use(library("reducer"), Name(name))


_Parts = tuple[str | Use | Node, ...]


class _StoredTimes:
    """Follows lists from `readings` to `over-list` within one form.

    `known` maps each variable that holds such a list to an expression for its `Units`.
    """

    def __init__(self, scopes: Scopes, form: Form) -> None:
        self._form = form
        self._free = {each.symbol: scopes.meaning(form.unit, each.name) for each in form.mentions}
        self._edits: list[Edit] = []
        self._settled: set[Node] = set()

    def edits(self) -> list[Edit]:
        """A list that cannot be followed has its times checked when the program runs."""
        if self._form.keyword != "macro":
            self._walk(self._form.node, {})
        checked = (_in_reducer("over-list/checked"),)
        calls = [symbol for symbol in self._free if self._library_name(symbol) == "over-list"]
        return self._edits + [Edit(symbol, checked) for symbol in calls if symbol not in self._settled]

    def _library_name(self, node: Node) -> str:
        """Return the library's name that a node is, or that it calls. Otherwise return nothing."""
        head = (round_items(node) or [node])[0]
        if not isinstance(head, Symbol):
            return ""
        meaning = self._free.get(head)
        return head.name if isinstance(meaning, Form) and meaning.unit.ours else ""

    def _walk(self, node: Node, known: Mapping[str, _Parts]) -> None:
        if not isinstance(node, Group):
            return
        keyword, items = head_name(node), node.items
        if keyword == "let" and len(items) == 3 and isinstance(items[1], Group):
            for binding in items[1].items:
                known = self._bind(binding, known)
            self._walk(items[2], known)
        elif keyword == "lambda" and len(items) == 3:
            self._walk(items[2], _without(known, items[1]))
        elif keyword == "match" and len(items) > 2:
            self._walk(items[1], known)
            for arm in filter(None, map(round_items, items[2:])):
                self._walk(arm[-1], _without(known, arm[0]))
        elif self._library_name(node) == "then" and len(items) == 3 and self._gives_readings(items[1]):
            self._walk(items[1], known)
            self._walk_then(items[0], items[2], known)
        else:
            if self._library_name(node) == "over-list" and len(items) == 3:
                self._settle(items[0], self._units_of(items[1], known), items[2])
            for item in items:
                self._walk(item, known)

    def _walk_then(self, head: Node, function: Node, known: Mapping[str, _Parts]) -> None:
        """In `(then readings (lambda (points) ...))`, the list has the units that the reducer is given."""
        match round_items(function):
            case [Symbol(name="lambda"), Group(items=[Symbol() as points]), body]:
                variable, edits_before = f"units/{function.start}", len(self._edits)
                self._walk(body, {**known, points.name: (variable,)})
                if len(self._edits) > edits_before:
                    self._edits += [
                        Edit(head, (_in_reducer("then/stored"),)),
                        Edit(Span(function.start, function.start), (f"(lambda ({variable}) ",)),
                        Edit(Span(function.end, function.end), (")",)),
                    ]
            case _:
                self._walk(function, known)

    def _settle(self, head: Node, units: _Parts | None, reducer: Node) -> None:
        if self._is_timeless(reducer):
            self._settled.add(head)
        elif units is not None:
            self._settled.add(head)
            self._edits.append(Edit(head, (_in_reducer("over-list/stored"), " ", *units)))

    def _bind(self, binding: Node, known: Mapping[str, _Parts]) -> Mapping[str, _Parts]:
        """The units get a variable beside the list's, since a lambda further in may not ask the store."""
        match round_items(binding):
            case [pattern, subject]:
                self._walk(subject, known)
                units = self._units_of(subject, known)
                if units is None or not isinstance(pattern, Symbol):
                    return _without(known, pattern)
                variable = f"units/{binding.start}"
                self._edits.append(Edit(Span(binding.start, binding.start), (f"({variable} ", *units, ")")))
                return {**known, pattern.name: (variable,)}
        return known

    def _units_of(self, points: Node, known: Mapping[str, _Parts]) -> _Parts | None:
        """Return an expression for the `Units` of a list, if it is known to come from `readings`."""
        if isinstance(points, Symbol):
            return known.get(points.name)
        items, name = round_items(points) or [], self._library_name(points)
        if len(items) < 2:
            return None
        if name in ("over", "over-joined") and self._gives_readings(items[-1]):
            is_plain = isinstance(items[1], Atom | Symbol)
            units = ("(", _in_reducer("units-for"), " (", _in_reducer("time-decimals"), " ", items[1], ") 0)")
            return units if is_plain else None
        if name == "over-list" and self._gives_readings(items[-1]):
            return self._units_of(items[1], known)
        head = items[0]
        if not isinstance(head, Symbol) or head not in self._free or self._free[head] is not None:
            return None
        keeps_times = head.name in _SELECT_ITEMS or (head.name == "map" and _keeps_time(items[1]))
        return self._units_of(items[-1], known) if keeps_times else None

    def _gives_readings(self, reducer: Node) -> bool:
        name, items = self._library_name(reducer), round_items(reducer)
        return name in _PASS_TIMES_ON and self._gives_readings(items[-1]) if items else name == "readings"

    def _is_timeless(self, reducer: Node) -> bool:
        name, arguments = self._library_name(reducer), (round_items(reducer) or [])[1:]
        if name in _TIMELESS or not arguments:
            return name in _TIMELESS
        if name == "both":
            return all(map(self._is_timeless, arguments))
        if name == "then":
            return self._is_timeless(arguments[0])
        if name == "folding":
            return _ignores_time(arguments[-1])
        if name in ("where", "mapping", "group-by"):
            return _ignores_time(arguments[0]) and self._is_timeless(arguments[-1])
        return name in _TIMELESS_AROUND_LAST and self._is_timeless(arguments[-1])


def _names_in(node: Node) -> set[str]:
    if isinstance(node, Group):
        return {name for item in node.items for name in _names_in(item)}
    return {node.name} if isinstance(node, Symbol) else set()


def _without(known: Mapping[str, _Parts], pattern: Node) -> Mapping[str, _Parts]:
    bound = _names_in(pattern)
    return {name: units for name, units in known.items() if name not in bound}


def _ignores_time(function: Node) -> bool:
    """Whether it is a lambda that never uses its first parameter."""
    match round_items(function):
        case [Symbol(name="lambda"), Group(items=[Symbol() as time, *_]), body]:
            return time.name == "_" or time.name not in _names_in(body)
    return False


def _keeps_time(function: Node) -> bool:
    """Whether it has the form `(lambda ([time value]) [time ...])`."""
    match round_items(function):
        case [
            Symbol(name="lambda"),
            Group(items=[Group(bracket=Bracket.TUPLE, items=[Symbol() as taken, _])]),
            Group(bracket=Bracket.TUPLE, items=[Symbol() as given, _]),
        ]:
            return taken.name == given.name
    return False
