"""Walks over the checker's trees."""

from collections.abc import Iterator

from baremetalisp.secure.lang.check.tree import (
    Definition,
    Destructure,
    Expr,
    Global,
    Let,
    Match,
    Pattern,
    Selection,
    children,
)


def subexpressions(root: Expr | None) -> Iterator[Expr]:
    """The expression and all that is inside it, each before its parts."""
    pending = [] if root is None else [root]
    while pending:
        expr = pending.pop()
        yield expr
        pending += reversed(children(expr))


def subpatterns(root: Pattern) -> Iterator[Pattern]:
    pending = [root]
    while pending:
        pattern = pending.pop()
        yield pattern
        if isinstance(pattern, Destructure):
            pending += reversed(pattern.fields)


def selections(expr: Expr) -> list[Selection]:
    """What a `match` or a `let` matches. Other expressions match nothing."""
    if isinstance(expr, Match):
        return [expr.selection]
    return expr.bindings if isinstance(expr, Let) else []


def patterns_of(expr: Expr) -> Iterator[Pattern]:
    """Every pattern of a `match` or a `let`, with their parts."""
    for selection in selections(expr):
        for pattern in selection.patterns:
            yield from subpatterns(pattern)


def references(function: Definition) -> list[Definition]:
    """The functions and constructors that its expressions name, each once."""
    named = (expr.definition for expr in subexpressions(function.body) if isinstance(expr, Global))
    return list(dict.fromkeys(named))
