"""Edits that have `over` read summaries or tallies, on a device whose kernels make them.

A call is edited only if its reducer is written out in it, from parts that are known to give the same answer
for a row as for the readings that it stands for.
"""

import math
from collections.abc import Collection, Iterator
from typing import Final

from baremetalisp.libraries.linker.edits import Edit, Use, ignores_time
from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.units import Form, library
from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import Span

_OF_SUMMARIES: Final = (
    "count",
    "total",
    "mean",
    "rms",
    "variance",
    "deviation",
    "extremes",
    "lowest",
    "highest",
)
_DAYS: Final = ("by-day", "by-week", "by-month", "by-year")
_HOUR: Final = 3600
_DAY: Final = 86_400
# A window of so many seconds is a bucket that a device can count in nanoseconds.
_LONGEST_WINDOW: Final = 10**9
_ALL_TIMES: Final = " -0x8000000000000000 0x8000000000000000"


def sweeping_edits(scopes: Scopes, used: Collection[Form]) -> Iterator[tuple[Form, Edit]]:
    """Yield the edits for a program that is made of the forms `used`."""
    for form in used:
        if form.unit.ours or form.keyword == "macro":
            continue
        meanings = {each.symbol: scopes.meaning(form.unit, each.name) for each in form.mentions}
        ours = {symbol for symbol, found in meanings.items() if isinstance(found, Form) and found.unit.ours}
        for head, arguments in scopes.library_calls(form):
            if head.name == "over" and len(arguments) in (2, 4):
                call = _Call(ours, f"rows/{head.start}")
                if call.takes(arguments[-1], is_outermost=True):
                    yield from ((form, edit) for edit in call.edits(head, arguments))


def _swept(name: str) -> Use:
    return Use(library("swept"), Name(f"{name}/swept"))


class _Call:
    """Gathers what one reducer needs of its rows. `ours` has the symbols that mean a library's names."""

    def __init__(self, ours: Collection[Symbol], rows: str) -> None:
        self._ours = ours
        self._rows = rows
        self._edits: list[Edit] = []
        self._needs_tallies = False
        self._seconds = 0
        self._zones: list[Node] = []
        self._limits: dict[str, list[Node]] = {"above": [], "below": []}

    def edits(self, head: Symbol, arguments: list[Node]) -> list[Edit]:
        fold, size = ("fold-tallies", 3) if self._needs_tallies else ("fold-summaries", 7)
        needs: list[str | Use | Node] = [_swept("over"), " ", Use(library("swept"), Name(fold))]
        needs.append(f" {size} {self._seconds}")
        for nodes in (self._zones, *self._limits.values()):
            needs += [" '(", *(part for node in nodes for part in (node, " ")), ")"]
        reducer = arguments[-1]
        opening = (_ALL_TIMES if len(arguments) == 2 else "") + f" (lambda ({self._rows}) "
        return [
            Edit(head, tuple(needs)),
            Edit(Span(reducer.start, reducer.start), (opening,)),
            *self._edits,
            Edit(Span(reducer.end, reducer.end), (")",)),
        ]

    def takes(self, reducer: Node, is_outermost: bool = False) -> bool:
        """Whether rows will do. A filter that `is_outermost` can be left to the device."""
        head, *arguments = round_items(reducer) or [reducer]
        if not isinstance(head, Symbol) or head not in self._ours:
            return False
        if head is reducer:
            self._needs_tallies |= head.name == "median"
            self._edits.append(Edit(head, ("(", _swept(head.name), f" {self._rows})")))
            return head.name in (*_OF_SUMMARIES, "median")
        match head.name, arguments:
            case "both", [one, other]:
                return self.takes(one) and self.takes(other)
            case "then", [inner, function]:
                return self._is_plain(function) and self.takes(inner, is_outermost)
            case "at-least" | "complete", [count, inner]:
                return self._with_rows(head, [count]) and self.takes(inner)
            case "above" | "below", [Atom(value=float()) as limit, inner] if is_outermost:
                self._limits[head.name].append(limit)
                return self._with_rows(head, [limit]) and self.takes(inner, is_outermost)
            case "above" | "below" | "where", [test, inner] if head.name != "where" or ignores_time(test):
                self._needs_tallies = True
                return self._with_rows(head, [test]) and self.takes(inner)
            case ("histogram", [_, _, _]) | ("quantile" | "quantiles", [_]):
                self._needs_tallies = True
                return self._with_rows(head, arguments)
        return bool(arguments) and self._parts_times(head.name, arguments[:-1]) and self.takes(arguments[-1])

    def _parts_times(self, name: str, arguments: list[Node]) -> bool:
        match name, arguments:
            case ("windows" | "resample", [Atom(value=int(seconds))]) | (
                "resample-with",
                [Atom(value=int(seconds)), _],
            ):
                # A row for each short window would cost more than the few readings that it is likely to have.
                if not _HOUR // 4 <= seconds <= _LONGEST_WINDOW:
                    return False
            case ("by-clock", [zone, _]) | (_, [zone]) if name in (*_DAYS, "by-hour", "by-clock"):
                seconds = _DAY if name in _DAYS else _HOUR
                self._zones += [zone] if isinstance(zone, Symbol) else []
                if not isinstance(zone, Symbol) and not self._is_utc(zone):
                    return False
            case _:
                return False
        self._seconds = math.gcd(self._seconds, seconds)
        return all(map(self._is_plain, arguments))

    def _with_rows(self, head: Symbol, arguments: list[Node]) -> bool:
        self._edits.append(Edit(head, (_swept(head.name), f" {self._rows}")))
        return all(map(self._is_plain, arguments))

    def _is_utc(self, node: Node) -> bool:
        items = round_items(node) or []
        return len(items) == 1 and head_name(node) == "utc" and items[0] in self._ours

    def _is_plain(self, node: Node) -> bool:
        """Whether it has no effect and costs next to nothing, since it is worked out again and again."""
        if not isinstance(node, Group) or head_name(node) == "lambda" or self._is_utc(node):
            return True
        return node.bracket is not Bracket.ROUND and all(map(self._is_plain, node.items))
