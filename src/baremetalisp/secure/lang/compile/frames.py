"""The compiler's picture of a call in progress, and the rules for which calls it inlines."""

from __future__ import annotations

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import Instruction
from baremetalisp.secure.lang.check.tree import Variable
from baremetalisp.secure.lang.compile.assembler import Edge
from baremetalisp.secure.lang.compile.functions import Blueprint
from baremetalisp.secure.lang.compile.known import Known, Unmade
from baremetalisp.secure.lang.source import Span

# In nodes: the largest function that is inlined for its own sake, and for what that shows of its values.
SMALL_FUNCTION: Final = 40
LARGEST_INLINED: Final = 400


class Outcome:
    """One way in which an expression ends, and what its value is then."""

    __slots__ = ("edges", "value")

    def __init__(self, edges: list[Edge], value: Known) -> None:
        self.edges = edges
        self.value = value


class Goal:
    """Where an expression's value goes: back to the routine's caller, or into `outcomes`."""

    def __init__(self, returns: bool) -> None:
        self.returns = returns
        self.outcomes: list[Outcome] = []


class Loop:
    """The parameters that vary are a row of registers from `first` on, one for each gap in their outlines."""

    def __init__(self, head: Instruction, first: i64, outlines: list[Known]) -> None:
        self.head = head
        self.first: i64 = first
        self.outlines = outlines
        # A turn passed on something that the outlines did not allow for, so the code is of no use.
        self.is_stale = False


class Frame:
    """The routine being compiled, or a call that is inlined in it.

    `site` is the innermost call of the request's own that would be in progress if nothing were inlined.
    An error in the prelude or the API is shown there.
    """

    def __init__(self, function: Blueprint, caller: Frame | None, goal: Goal, site: Span) -> None:
        self.function = function
        self.caller = caller
        self.goal = goal
        self.site = site
        self.variables: dict[Variable, Known] = {}
        self.loop: Loop | None = None

    def place_of(self, at: Span) -> Span:
        return at if self.function.is_in_request else self.site

    def site_of(self, call: Span, goal: Goal) -> Span:
        """A call in tail position takes over its caller's site."""
        return self.site if goal is self.goal else self.place_of(call)

    def would_recurse(self, function: Blueprint) -> bool:
        """Whether it has led here with no lambda between. With one, it may be a fold inside a fold."""
        frame: Frame | None = self
        while frame is not None and not frame.function.is_lambda:
            if frame.function is function:
                return True
            frame = frame.caller
        return False


def is_worth_inlining(function: Blueprint, arguments: list[Known]) -> bool:
    if function.recurses or function.size > LARGEST_INLINED:
        return False
    for argument in arguments:
        if isinstance(argument, Unmade):
            return True
    has_closures = function.is_lambda or len(function.lambdas) > 0
    return not function.loops and (has_closures or function.size <= SMALL_FUNCTION)
