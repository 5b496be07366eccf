"""Reduces the devices' values with a Pure BLisp function, on a throw-away device of the owner's."""

from collections.abc import Mapping
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.host.results import Result
from baremetalisp.host.source_text import split_forms
from baremetalisp.host.values import to_source
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES

# Values go in batches, which leave room in a request for the function and the value so far.
_BATCH_BYTES: Final = MAX_TEXT_BYTES // 8


class Combiner:
    """`source` is any definitions and then a function `(f so-far next)`. It sees the data types of `request`.

    It is checked at once, so that a mistake in it is found before any device is asked.
    """

    def __init__(self, source: str, request: str = "", backend: str | None = None) -> None:
        self._backend = backend
        self._types = _data_definitions(request)
        forms = split_forms(source)
        if [form.defines for form in forms].count(None) != 1 or forms[-1].defines is not None:
            raise BLispError("input", "the combining function must be one expression, after any definitions")
        self._before, self._function = source[: forms[-1].start], forms[-1].text
        self._line = self._before.count("\n") + 1
        self._column = len(self._before) - self._before.rfind("\n")
        with self._start() as device:
            [found] = device.types(source)
            try:
                device.types(self._fold("'()", "(lambda (first) ", "first", ")"))
            except BLispError:
                wanted = "(Pure (-> (t t) t))"
                message = f"the combining function must have a type like {wanted}, but has {found}"
                raise BLispError("type", message, self._line, self._column) from None

    def reduce(self, results: Mapping[str, Result]) -> Result:
        """From the left, in the mapping's order, which must not be empty."""
        first, *rest = (_as_data(name, result) for name, result in results.items())
        fuel = 0
        with self._start() as device:
            for batch in _batches(rest):
                try:
                    total = device.eval(self._fold(f"'({' '.join(batch)})", "", first, ""))
                except BLispError as error:
                    raise self._placed(error) from None
                first, fuel = _as_data("the combining function", total), fuel + total.fuel
        return Result(total.text, total.type, fuel)

    def _start(self) -> Device:
        return Device.start(self._types, self._backend)

    def _fold(self, values: str, opening: str, first: str, closing: str) -> str:
        """The function starts a line of its own, at its own column, so an error's place is easy to undo."""
        function = " " * (self._column - 1) + self._function
        folding = f"(fold (lambda (next so-far) (combine so-far next)) {first} {values})"
        return f"{self._before}(let ((combine\n{function}\n)) {opening}{folding}{closing})"

    def _placed(self, error: BLispError) -> BLispError:
        if error.line is not None and error.line > self._line:
            error.line -= 1
            if error.line > self._line + self._function.count("\n"):
                error.line = error.column = None
                error.message = f"cannot combine the values: {error.message}"
                error.hint = "a data type of the devices' API must be defined again, before the function"
        return error


def _data_definitions(request: str) -> str:
    try:
        return "\n".join(form.text for form in split_forms(request) if form.keyword == "data")
    except BLispError:  # The devices will say what is wrong with it.
        return ""


def _as_data(origin: str, result: Result) -> str:
    """Text is parsed as a value and written afresh, so whatever a device sends, none of it is code."""
    try:
        return to_source(result.value)
    except BLispError as error:
        raise BLispError("type", f"the value from {origin} is not plain data: {error.message}") from None


def _batches(values: list[str]) -> list[list[str]]:
    batches: list[list[str]] = [[]]
    size = 0
    for value in values:
        size += len(value.encode()) + 1
        if size > _BATCH_BYTES and batches[-1]:
            batches.append([])
            size = len(value.encode()) + 1
        batches[-1].append(value)
    return batches
