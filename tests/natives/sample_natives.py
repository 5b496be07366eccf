"""A natives module with every type that can cross, each class, and each way to fail."""

from typing import Final, Optional

from baremetalisp import Char, Context, native
from baremetalisp.prim.integers import i64
from baremetalisp.secure.extension.apart.values import Err, Ok, Some


class Valve:
    def __init__(self) -> None:
        self.turns = 0
        self.notes: list[str] = []


VALVE: Final = Valve()


@native("public", quiet=True)
def call_rust(a: int, b: int, c: int) -> int:
    return a * b * c


@native("public", quiet=True, name="empty?")
def is_empty(text: str) -> bool:
    return text == ""


@native(
    "public",
    quiet=True,
)
def regroup(rows: list[tuple[str, int | None]], flag: bool) -> tuple[list[str], list[int | None], bool]:
    return [name for name, _ in rows], [number for _, number in rows], not flag


@native("public", quiet=True)
def pick(numbers: list[int], index: int) -> int:
    if index < 0:
        raise ValueError("the index is negative")
    return numbers[index]


@native("public", quiet=True)
def count_positive(number: int) -> int:
    return number > 0


@native("public", quiet=True)
def shifted(context: Context, bits: int) -> int:
    context.charge(bits)
    return 1 << bits


@native("public", quiet=True)
def mutter(context: Context, text: str) -> None:
    context.log(text)


@native("public", quiet=True)
def pry(context: Context, series: str) -> bool:
    return context.read(series, 0) is None


@native("public", quiet=True)
def valve_turns() -> int:
    return VALVE.turns


@native("public", quiet=True)
def first_word(words: "list[i64]") -> Optional[i64]:  # noqa: UP045
    return words[0] if len(words) > 0 else None


@native("owner")
def turn_valve() -> None:
    VALVE.turns += 1


@native("secret")
def last_value(context: Context, series: str) -> int | None:
    last: int | None = None
    chunk = context.read(series, 0)
    while chunk is not None:
        for value in chunk.values:
            last = value
        chunk = context.read(series, chunk.next_position)
    return last


@native("public", quiet=True)
def ratio(parts: list[float], whole: float) -> float:
    return sum(parts, 0.0) / whole


@native("public", quiet=True)
def next_letters(letter: Char, count: int) -> Char:
    return chr(ord(letter) + 1) * count


@native("public", quiet=True)
def flip(outcome: Ok[int] | Err[str]) -> Ok[str] | Err[int]:
    return Err(outcome.value + 1) if isinstance(outcome, Ok) else Ok(outcome.value + "!")


@native("public", quiet=True)
def confirm(outcome: Ok[None] | Err[float] | None) -> Ok[None] | Err[float] | None:
    return outcome


@native("public", quiet=True)
def peel(nested: Some[int | None] | None) -> tuple[Some[int | None] | None, bool]:
    inner = None if nested is None else nested.value
    return Some(inner) if nested != Some(None) else None, inner is None


class Jam(ValueError):
    pass


@native("public", quiet=True)
def keep_note(context: Context, number: int) -> str:
    """Its notes must outlive collections, and exceptions must pass both ways."""
    if number < 0:
        raise Jam("the valve is jammed")
    try:
        context.charge(number)
    except Exception:
        VALVE.notes.append(f"refused {number}")
        raise
    garbage = [[index] for index in range(number)]
    return ",".join(VALVE.notes) + str(len(garbage))
