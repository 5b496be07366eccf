"""Tries a request's private functions on made-up units, since a device never says when one has failed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Final

from baremetalisp.libraries.linker.edits import nodes_in
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault, fault
from baremetalisp.secure.lang.meter import Meter
from baremetalisp.secure.lang.natives import NativeSignature, World
from baremetalisp.secure.lang.program import evaluate, load_api
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Atom, Node, head_name, round_items
from baremetalisp.secure.lang.run.vm import apply_pure
from baremetalisp.secure.lang.source import Source, Span
from baremetalisp.secure.lang.values import NIL, Array, Value, list_items, make_list, make_tuple
from baremetalisp.secure.service.natives.marshal import as_int
from baremetalisp.tools.checking import Checker

# Only the grant and the store know how many readings a unit has. This is a day of quarter-hours.
USUAL_READINGS: Final = 96
# An allowance for each reading should be enough for any number.
_MANY_READINGS: Final = 1440
_DAY: Final = 86_400
_MOST_FUEL: Final = 300_000
_MOST_CALLS: Final = 32
_MOST_CELLS: Final = 65_536
_VALUES: Final[list[Callable[[int], int]]] = [
    lambda index: 0,
    lambda index: index * 37 % 1000,
    lambda index: 10**6 + index,
    lambda index: -index,
]
_FACTS: Final[dict[str, Value]] = {
    "store-count": USUAL_READINGS,
    "store-decimals": 1,
    "store-time-decimals": 0,
    "store-privacy-left": 1.0,
    "store-private-time": 0,
}


def trial_warnings(request: str, checker: Checker) -> list[Diagnostic]:
    """Run a request that has passed its check for as far as it needs no device, and try each private call."""
    if "private-" not in request:
        return []
    text = request.encode(errors="surrogatepass")
    signatures = [NativeSignature(native.name, native.signature) for native in checker.natives.values()]
    world = _Trial(text, [each.name for each in signatures])
    with suppress(Fault):  # The API may have externs that only its natives module knows.
        evaluate(load_api(checker.api.module.source.text, signatures), text, _MOST_FUEL, world)
    return list(world.warnings.values())


class _Trial(World):
    def __init__(self, text: bytes, natives: list[str]) -> None:
        self._text = text
        self._natives = natives
        self._calls = 0
        self.warnings: dict[int, Diagnostic] = {}  # one for each place

    def call(self, native: int, arguments: list[Value], meter: Meter) -> Value:
        name = self._natives[native]
        if name in _FACTS:
            return _FACTS[name]
        self._calls += 1
        if not name.startswith("store-private-") or self._calls > _MOST_CALLS:
            raise fault(ErrorKind.NATIVE, "the trial goes no further")
        export, allowance = name.removeprefix("store-"), as_int(arguments[3])
        if export in ("private-sum", "private-histogram"):
            start = as_int(arguments[1])
            units = [(size, _pairs(start, values)) for size, values in _made_up(USUAL_READINGS)]
            self._try(export, arguments[4], units, allowance, 0)
            return 0 if export == "private-sum" else _zeros(arguments[5])
        series = len(list_items(arguments[0]))
        units = [
            (size * series, _arrays(as_int(arguments[1]), values, series))
            for size, values in _made_up(USUAL_READINGS, _MANY_READINGS)
        ]
        self._try(export, arguments[5], units, allowance, as_int(arguments[4]), as_int(arguments[6]))
        return make_tuple([1, 0, _zeros(arguments[6])] if export == "private-totals" else [1, NIL])

    def _try(
        self,
        export: str,
        function: Value,
        units: list[tuple[int, Value]],
        allowance: int,
        per_reading: int,
        length: int | None = None,
    ) -> None:
        for size, unit in units:
            meter, allowed = Meter(_MOST_FUEL), allowance + per_reading * size
            result = None
            with suppress(Fault):  # A function may mean to fail on some units.
                result = apply_pure(function, unit, meter)
            if meter.used() > allowed:
                needs = f"{'over ' if meter.remaining == 0 else ''}{meter.used():,}"
                message = (
                    f"the allowance is too small: a made-up unit of {size:,} readings needs {needs} fuel"
                )
                self._warn(export, allowance, ErrorKind.FUEL, f"{message}, and gets {allowed:,}")
            elif isinstance(result, Array) and len(result.items) != length:
                message = f"the function gives {len(result.items)} numbers, but the length is {length}"
                self._warn(export, allowance, ErrorKind.SIZE, message)
            elif meter.remaining > 0:
                continue
            return

    def _warn(self, export: str, allowance: int, kind: ErrorKind, message: str) -> None:
        calls = [node for form in read(self._text) for node in nodes_in(form) if head_name(node) == export]
        likeliest = max(calls, key=lambda node: _has_allowance(node, allowance), default=None)
        place = Span(0, 0) if likeliest is None else (round_items(likeliest) or [likeliest])[0]
        lost = {"private-sum": "counts as `low`", "private-histogram": "is in no bucket"}
        hint = f"a unit on which the function fails {lost.get(export, 'adds nothing')}, and there is no error"
        warning = Source(self._text).diagnostic(kind, message, place, "", hint)
        self.warnings.setdefault(place.start, warning)


def _has_allowance(call: Node, allowance: int) -> bool:
    return any(isinstance(each, Atom) and each.value == allowance for each in (round_items(call) or [])[4:5])


def _made_up(*sizes: int) -> Iterator[tuple[int, list[int]]]:
    for size in sizes:
        for value_at in _VALUES:
            yield size, [value_at(index) for index in range(size)]
    yield 0, []


def _times(start: int, count: int) -> list[int]:
    return [start + index * _DAY // count for index in range(count)]


def _pairs(start: int, values: list[int]) -> Value:
    return make_list(
        [make_tuple(list(pair)) for pair in zip(_times(start, len(values)), values, strict=True)]
    )


def _arrays(start: int, values: list[int], series: int) -> Value:
    part = make_tuple([Array(_times(start, len(values))), Array(values)])
    return make_tuple([start, make_list([part] * series)])


def _zeros(count: Value) -> Value:
    return make_list([0] * min(as_int(count), _MOST_CELLS))
