"""Edits that tell `over-list` the `Units` of a list that came from `readings`, whose times are as stored.

If such a list may reach it unseen, `readings` refuses a series whose times are not seconds.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Final

from baremetalisp.libraries.linker.edits import (
    Edit,
    Use,
    first_calling,
    ignores_time,
    last_item,
    names_in,
    nodes_in,
)
from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.parameters import Parameter
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.units import Form, library
from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import Span

# These give what their last argument gives, and leave its times alone.
_PASS_TIMES_ON: Final = frozenset(
    ["where", "above", "below", "mapping", "differences", "moving-mean", "sliding", "fir", "pauses"]
)
# The prelude's functions that give some of the items of their last argument.
_SELECT_ITEMS: Final = frozenset(["take", "drop", "filter", "reverse", "cdr", "sort", "sort-by"])
# The reducers, and the makers of reducers, to which the unit of time means nothing.
_TIMELESS: Final = frozenset(
    ["count", "total", "mean", "variance", "deviation", "extremes", "lowest", "highest", "median", "rms"]
) | {"quantile", "quantiles", "histogram", "correlation", "readings", "latest"}
_TIMELESS_AROUND_LAST: Final = frozenset(["above", "below", "differences", "fir", "at-least", "complete"])
_ABOUT_UNITS: Final = frozenset(["time-decimals", "whole-seconds", "ticks", "pow"])
# A second, a minute, an hour and a day in each finer unit, and each finer unit in seconds.
_UNITS_OF_TIME: Final = (
    *(seconds * 10**digits for seconds in (1, 60, 3600, 86_400) for digits in (3, 6, 9)),
    *(1e-3, 1e-6, 1e-9),
)


def stored_time_edits(scopes: Scopes, used: Collection[Form]) -> Iterator[tuple[Form, Edit]]:
    readings = library("series").names[Name("readings")]
    if readings not in used or library("reducer").names[Name("over-list")] not in used:
        return
    own = [form for form in used if not form.unit.ours]
    followed = [_StoredTimes(scopes, form) for form in own]
    for form, times in zip(own, followed, strict=True):
        yield from ((form, edit) for edit in times.edits())
    may_meet = any(each.loses_a_list for each in followed) and any(each.takes_any_list for each in followed)
    if may_meet and not _may_convert_times(scopes, own):
        check = first_calling(_in_reducer("refuse-fine-times"), "units", last_item(readings.node))
        yield from ((readings, edit) for edit in check)


def _may_convert_times(scopes: Scopes, own: list[Form]) -> bool:
    """Whether the author's text has a name or a number with which stored times could become seconds."""
    meanings = [scopes.meaning(form.unit, each.name) for form in own for each in form.mentions]
    trees = [form.node for form in own] + [each.literal for each in meanings if isinstance(each, Parameter)]
    for node in (node for tree in trees for node in nodes_in(tree)):
        if isinstance(node, Symbol) and node.name in _ABOUT_UNITS:
            return True
        if isinstance(node, Atom) and node.value in _UNITS_OF_TIME:
            return True
    return False


def _in_reducer(name: str) -> Use:
    return Use(library("reducer"), Name(name))


_Parts = tuple[str | Use | Node, ...]


class _StoredTimes:
    """Follows lists from `readings` to `over-list` within one form.

    `known` maps each variable that holds such a list to an expression for its `Units`. After `edits`,
    `loses_a_list` says that one goes where it is not followed, and `takes_any_list` that `over-list` is
    given a list of unknown origin.
    """

    def __init__(self, scopes: Scopes, form: Form) -> None:
        self._form = form
        self._free = {each.symbol: scopes.meaning(form.unit, each.name) for each in form.mentions}
        self._edits: list[Edit] = []
        self._settled: set[Node] = set()
        self._in_seconds: set[Node] = set()
        self._followed: set[Node] = set()
        self.loses_a_list = False
        self.takes_any_list = False

    def edits(self) -> list[Edit]:
        """A list that cannot be followed has its times checked when the program runs."""
        if self._form.keyword != "macro":
            self._walk(self._form.node, {}, is_followed=not self._form.is_definition)
        checked = (_in_reducer("over-list/checked"),)
        calls = [symbol for symbol in self._free if self._library_name(symbol) == "over-list"]
        self.takes_any_list = not set(calls) <= self._settled | self._in_seconds
        self.loses_a_list |= any(
            self._library_name(symbol) == "readings" and symbol not in self._followed for symbol in self._free
        )
        return self._edits + [Edit(symbol, checked) for symbol in calls if symbol not in self._settled]

    def _library_name(self, node: Node) -> str:
        """Return the library's name that a node is, or that it calls. Otherwise return nothing."""
        head = (round_items(node) or [node])[0]
        if not isinstance(head, Symbol):
            return ""
        meaning = self._free.get(head)
        return head.name if isinstance(meaning, Form) and meaning.unit.ours else ""

    def _walk(self, node: Node, known: Mapping[str, _Parts], is_followed: bool = False) -> None:
        """`is_followed` says that the node's value, if it is such a list, goes nowhere unseen."""
        is_list = self._units_of(node, known) is not None
        self.loses_a_list |= is_list and not is_followed
        if not isinstance(node, Group):
            return
        if is_list:
            self._followed.add(_innermost(node))
        keyword, items = head_name(node), node.items
        if keyword == "let" and len(items) == 3 and isinstance(items[1], Group):
            for binding in items[1].items:
                known = self._bind(binding, known)
            self._walk(items[2], known, is_followed)
        elif keyword == "lambda" and len(items) == 3:
            self._walk(items[2], _without(known, items[1]))
        elif keyword == "match" and len(items) > 2:
            self._walk(items[1], known)
            for arm in filter(None, map(round_items, items[2:])):
                self._walk(arm[-1], _without(known, arm[0]))
        elif self._library_name(node) == "then" and len(items) == 3 and self._gives_readings(items[1]):
            self._walk(items[1], known)
            self._walk_then(items[0], items[2], known)
            self._followed.add(_innermost(items[1]))
        else:
            if self._library_name(node) == "over-list" and len(items) == 3:
                self._settle(items[0], self._units_of(items[1], known), items[2])
                if self._gives_windows(items[1]):
                    self._in_seconds.add(items[0])
            holds = is_followed and node.bracket != Bracket.ROUND
            passes_on = is_list or holds or keyword == "length" or self._library_name(node) == "over-list"
            for item in items:
                self._walk(item, known, passes_on)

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
                self.loses_a_list = True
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
                self._walk(subject, known, isinstance(pattern, Symbol))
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

    def _gives_windows(self, points: Node) -> bool:
        """Whether a list comes straight from a reducer that gives its times in seconds."""
        if self._library_name(points) != "over":
            return False
        reducer = last_item(points)
        while self._library_name(reducer) in _PASS_TIMES_ON and round_items(reducer):
            reducer = last_item(reducer)
        return self._library_name(reducer) in ("windows", "resample", "resample-with", "by-hour")

    def _is_timeless(self, reducer: Node) -> bool:
        name, arguments = self._library_name(reducer), (round_items(reducer) or [])[1:]
        if name in _TIMELESS or not arguments:
            return name in _TIMELESS
        if name == "both":
            return all(map(self._is_timeless, arguments))
        if name == "then":
            return self._is_timeless(arguments[0])
        if name == "folding":
            return ignores_time(arguments[-1])
        if name in ("where", "mapping", "group-by"):
            return ignores_time(arguments[0]) and self._is_timeless(arguments[-1])
        return name in _TIMELESS_AROUND_LAST and self._is_timeless(arguments[-1])


def _innermost(node: Node) -> Node:
    """The last argument of the last argument, and so on."""
    return _innermost(items[-1]) if (items := round_items(node)) else node


def _without(known: Mapping[str, _Parts], pattern: Node) -> Mapping[str, _Parts]:
    bound = names_in(pattern)
    return {name: units for name, units in known.items() if name not in bound}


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
