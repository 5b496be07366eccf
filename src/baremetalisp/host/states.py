"""Turns the names of a series' states into the codes that are stored. A device does not check those."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from baremetalisp.errors import BLispError
from baremetalisp.host import arguments


def state_names(states: object) -> list[str]:
    if isinstance(states, str | bytes | set | frozenset) or not isinstance(states, Iterable):
        raise BLispError("input", f"the states must be a list of names, not {type(states).__name__}")
    return [arguments.series_name(arguments.checked(name, str, "a state")) for name in states]


def with_codes(readings: Any, states: Sequence[str]) -> Any:
    """Return the readings with a code in the place of each state's name. Any other value stays."""
    codes = {name: code for code, name in enumerate(states)}

    def code(value: Any) -> Any:
        if isinstance(value, str) and value not in codes:
            raise _unlisted(repr(str(value)), states)
        return codes[value] if isinstance(value, str) else value

    if arguments.has_arrays(readings):
        from baremetalisp.host.frames import with_values_mapped

        return with_values_mapped(readings, code)
    if isinstance(readings, bytes) or not isinstance(readings, Iterable):
        return readings
    return (
        (pair[0], code(pair[1])) if isinstance(pair, tuple | list) and len(pair) == 2 else pair
        for pair in readings
    )


def checked_codes(messages: Iterable[bytes], states: Sequence[str]) -> Iterator[bytes]:
    """Pass packed readings on, unless a value is no state's code."""
    for packed in messages:
        values = arguments.unpacked(packed)[1] if states else None
        if values and not (min(values) >= 0 and max(values) < len(states)):
            raise _unlisted(f"the value {min(values) if min(values) < 0 else max(values)}", states)
        yield packed


def _unlisted(what: str, states: Sequence[str]) -> BLispError:
    hint = "a state is given by its name, or by its place in that list, from 0"
    return BLispError("input", f"{what} is none of the states {', '.join(states)}", hint=hint)
