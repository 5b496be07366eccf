"""Solving the constraints between types."""

from enum import IntEnum
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.types import (
    FLOAT,
    INT,
    IO,
    PURE,
    Applied,
    Parameter,
    Type,
    Unknown,
    solved,
)
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.limits import MAX_CHECKING_DEPTH
from baremetalisp.secure.lang.source import Budget, Span

# A step that allocates costs more, so that the budget bounds memory too.
ALLOCATING_STEP: Final = 16


class Fit(IntEnum):
    EQUAL = 0
    EFFECTS_DIFFER = 1
    DIFFERENT = 2
    CIRCULAR = 3


class Solver:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def step(self, depth: i64, at: Span) -> None:
        self.budget.spend(1, at)
        if depth > MAX_CHECKING_DEPTH:
            message = f"a type or a pattern is nested more than {MAX_CHECKING_DEPTH} deep"
            raise self.budget.source.fault(ErrorKind.SIZE, message, at)

    def unify(self, first: Type, second: Type, at: Span, depth: i64 = 0) -> Fit:
        self.step(depth, at)
        left = solved(first)
        right = solved(second)
        if left is right:
            return Fit.EQUAL
        if isinstance(left, Unknown):
            return self.bind(left, right, at, depth)
        if isinstance(right, Unknown):
            return self.bind(right, left, at, depth)
        if not isinstance(left, Applied) or not isinstance(right, Applied):
            return Fit.DIFFERENT
        if left is PURE or left is IO:
            return Fit.EFFECTS_DIFFER
        if left.head is not right.head or len(left.arguments) != len(right.arguments):
            return Fit.DIFFERENT
        # Go on past an effect: the error is `effect` only if nothing else differs.
        outcome = Fit.EQUAL
        for index in range(len(left.arguments)):
            fit = self.unify(left.arguments[index], right.arguments[index], at, depth + 1)
            if fit == Fit.EFFECTS_DIFFER:
                outcome = fit
            elif fit != Fit.EQUAL:
                return fit
        return outcome

    def bind(self, unknown: Unknown, solution: Type, at: Span, depth: i64) -> Fit:
        if unknown.is_number:
            if isinstance(solution, Unknown):
                solution.is_number = True
            elif solution is not INT and solution is not FLOAT:
                return Fit.DIFFERENT
        elif self.occurs(unknown, solution, at, depth):
            return Fit.CIRCULAR
        unknown.solution = solution
        return Fit.EQUAL

    def occurs(self, unknown: Unknown, subject: Type, at: Span, depth: i64) -> bool:
        self.step(depth, at)
        found = solved(subject)
        if isinstance(found, Applied):
            for argument in found.arguments:
                if self.occurs(unknown, argument, at, depth + 1):
                    return True
        return found is unknown

    def instantiate(self, signature: Type, parameters: i64, at: Span) -> Type:
        """The signature with a new unknown for each of its variables."""
        if parameters == 0:
            return signature
        self.budget.spend(parameters, at)
        unknowns: list[Type] = [Unknown() for _ in range(parameters)]
        return self.substitute(signature, unknowns, at)

    def with_number(self, subject: Type, number: Type, at: Span) -> Type:
        """Return a signature with `number` in the place of each Int."""
        if subject is INT:
            return number
        if isinstance(subject, Applied) and len(subject.arguments) > 0:
            self.budget.spend(len(subject.arguments), at)
            return Applied(subject.head, [self.with_number(each, number, at) for each in subject.arguments])
        return subject

    def substitute(self, subject: Type, unknowns: list[Type], at: Span) -> Type:
        if isinstance(subject, Parameter):
            return unknowns[subject.index]
        if isinstance(subject, Applied) and len(subject.arguments) > 0:
            self.budget.spend(ALLOCATING_STEP + len(subject.arguments), at)
            return Applied(subject.head, [self.substitute(each, unknowns, at) for each in subject.arguments])
        return subject
