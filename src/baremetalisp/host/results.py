"""What a device answers, as its Python callers see it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.replies import Answer


class Result:
    """One expression's printed value, its type, and the fuel that the request had used by then."""

    def __init__(self, text: str, type: str, fuel: int) -> None:
        self.text = text
        self.type = type
        self.fuel = fuel

    @cached_property
    def value(self) -> Any:
        """The Python number, `bool`, `str`, `list`, `tuple` or `Data` that `text` stands for."""
        from baremetalisp.host.values import parse_value

        return parse_value(self.text)

    def to_pandas(self, columns: Sequence[str] | None = None) -> Any:
        """A list of tuples as a `DataFrame`, with these `columns`, and any other list as a `Series`."""
        from baremetalisp.host.frames import value_to_pandas

        return value_to_pandas(self.value, columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return (self.text, self.type, self.fuel) == (other.text, other.type, other.fuel)

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Result(text={self.text!r}, type={self.type!r}, fuel={self.fuel})"

    def __str__(self) -> str:
        return self.text


class Outcome(NamedTuple):
    """The results up to the first error, or else a sealed reply that there was no key to open."""

    results: list[Result]
    error: BLispError | None = None
    sealed: bytes | None = None


def outcome_of(answers: list[Answer], error: BLispError | None) -> Outcome:
    return Outcome([Result(answer.text, answer.type, answer.fuel) for answer in answers], error)


def last_result(opened: Outcome) -> Result:
    return all_results(opened._replace(sealed=None))[-1]


def all_results(outcome: Outcome) -> list[Result]:
    """The outcome's results. Raises its error, or says that it is sealed."""
    if outcome.error is not None:
        raise outcome.error
    if outcome.sealed is not None:
        raise BLispError(
            "denied",
            "the request read a secret, so its reply is sealed to the owner",
            hint="pass the owner's key, or use `run` to get the sealed reply",
        )
    return outcome.results
