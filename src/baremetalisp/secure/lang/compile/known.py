"""What the compiler knows of a value: that it is a constant, which register holds it, or what its parts are.

A tuple or closure whose parts are known need not be made until something needs it whole.

Where paths join, or a loop repeats, a value may differ from path to path. Its *outline* is what they all have
in common, with a *gap* for each part that differs. For `[x 1]` and `[y 2]` it is a pair of two gaps. Each gap
gets a register, which every path fills.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.tree import Expr
from baremetalisp.secure.lang.values import Shape, Value


class Known:
    """What the compiler knows of a value. The base class means that nothing is known.

    The value uses only registers below `top`, and has `size` parts in all.
    """

    __slots__ = ("size", "top")

    def __init__(self, top: i64) -> None:
        self.top: i64 = top
        self.size: i64 = 1


class Constant(Known):
    """A value that is known at compile time."""

    __slots__ = ("value",)

    def __init__(self, value: Value) -> None:
        super().__init__(0)
        self.value = value


class Held(Known):
    """A value that is in a register."""

    __slots__ = ("register",)

    def __init__(self, register: i64) -> None:
        super().__init__(register + 1)
        self.register: i64 = register


class Unmade(Known):
    """A record whose making has been put off. If its shape is a routine, it is a function value."""

    __slots__ = ("fields", "fresh_from", "origin", "shape")

    def __init__(self, shape: Shape, fields: list[Known]) -> None:
        super().__init__(top_of(fields, 0))
        self.shape = shape
        self.fields = fields
        # For data: the expression that gave it, and how many instructions came before that.
        self.origin: Expr | None = None
        self.fresh_from: i64 = 0
        for field in fields:
            self.size += field.size


GAP: Final = Known(0)


def top_of(values: list[Known], top: i64) -> i64:
    """The first register from `top` on that is above all those that the values use."""
    for known in values:
        top = max(top, known.top)
    return top


def have_one_shape(first: Unmade, second: Unmade) -> bool:
    are_tuples = first.shape.name == "" and second.shape.name == ""
    return first.shape is second.shape or (are_tuples and len(first.fields) == len(second.fields))


def common_outline(first: Known, second: Known, top: i64) -> Known:
    """Return the outline that fits both values.

    A part in a register from `top` on becomes a gap, since each path may use that register differently.
    """
    if first is second and first.top <= top:
        return first
    if isinstance(first, Unmade) and isinstance(second, Unmade) and have_one_shape(first, second):
        fields = [
            common_outline(field, second.fields[index], top) for index, field in enumerate(first.fields)
        ]
        return Unmade(first.shape, fields)
    return GAP


def bare_outline(known: Known) -> Known:
    """Return an outline that keeps only the value's records, with a gap for everything in them."""
    if isinstance(known, Unmade):
        return Unmade(known.shape, [bare_outline(field) for field in known.fields])
    return GAP


def is_same_outline(looser: Known, outline: Known) -> bool:
    """Whether two bare outlines are equal. `looser` must have been made by loosening `outline`."""
    if not isinstance(looser, Unmade) or not isinstance(outline, Unmade):
        return looser is outline
    for index, field in enumerate(looser.fields):
        if not is_same_outline(field, outline.fields[index]):
            return False
    return True


def with_registers(outline: Known, first: i64, registers: list[i64]) -> Known:
    """Return the outline with a register from `first` on in each gap, and add those to `registers`."""
    if isinstance(outline, Unmade):
        return Unmade(outline.shape, [with_registers(field, first, registers) for field in outline.fields])
    if outline is not GAP:
        return outline
    registers.append(first + len(registers))
    return Held(registers[-1])


def collect_gap_values(outline: Known, known: Known, gap_values: list[Known]) -> None:
    """Add to `gap_values` each part of `known` that stands where its outline has a gap."""
    if outline is GAP:
        gap_values.append(known)
    elif isinstance(outline, Unmade):
        assert isinstance(known, Unmade)
        for index, field in enumerate(outline.fields):
            collect_gap_values(field, known.fields[index], gap_values)
