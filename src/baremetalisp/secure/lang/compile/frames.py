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

# Sizes in nodes. A small function is inlined anywhere. One up to the larger size is inlined only where that
# may save making a closure or a tuple.
SMALL_FUNCTION: Final = 40
LARGEST_INLINED: Final = 400


class Outcome:
    """One path through an expression: its open links, and the value that it gives."""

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
    """A function that calls itself in tail position, compiled as a jump back to `head`.

    Each parameter has an outline, and the gaps in them are held in the registers from `first` on.
    """

    def __init__(self, head: Instruction, first: i64, outlines: list[Known]) -> None:
        self.head = head
        self.first: i64 = first
        self.outlines = outlines
        # Set when a turn passes a value that does not fit its outline. The outline has then been loosened.
        self.must_recompile = False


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
        """Return where an error at `at` is shown: there in a request's code, and otherwise at `site`."""
        return at if self.function.is_in_request else self.site

    def site_of(self, call: Span, goal: Goal) -> Span:
        """Return the `site` for a call made from this frame. A tail call keeps this frame's."""
        return self.site if goal is self.goal else self.place_of(call)

    def would_recurse(self, function: Blueprint) -> bool:
        """Whether `function` is already being inlined here.

        The search stops at a lambda, so that a fold inside another fold's lambda is still inlined.
        """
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
