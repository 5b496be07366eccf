"""How much of a privacy budget a holder has spent on each span of time."""

from dataclasses import dataclass
from typing import Final

MAX_SPANS: Final = 512


@dataclass(slots=True)
class Span:
    """The seconds from `start` up to `end`, on which `amount` millionths have been spent.

    A list of spans is in order of time, and they do not overlap.
    """

    start: int
    end: int
    amount: int


def most_spent(spans: list[Span], start: int, end: int) -> int:
    """Return the largest amount that any second from `start` up to `end` has had spent on it."""
    most = 0
    for span in spans:
        if max(span.start, start) < min(span.end, end):
            most = max(most, span.amount)
    return most


def after_spending(spans: list[Span], start: int, end: int, amount: int) -> list[Span]:
    """Return the spans with `amount` more spent on each second from `start` up to `end`.

    Beyond `MAX_SPANS`, the two earliest become one with the larger amount, which only ever overcharges.
    """
    result: list[Span] = []
    uncharged = start
    for span in spans:
        add_span(result, uncharged, min(span.start, end), amount)
        add_span(result, span.start, min(span.end, start), span.amount)
        add_span(result, max(span.start, start), min(span.end, end), span.amount + amount)
        add_span(result, max(span.start, end), span.end, span.amount)
        uncharged = max(uncharged, span.end)
    add_span(result, uncharged, end, amount)
    while len(result) > MAX_SPANS:
        first = result.pop(0)
        result[0] = Span(first.start, result[0].end, max(first.amount, result[0].amount))
    return result


def add_span(spans: list[Span], start: int, end: int, amount: int) -> None:
    """Add a span at the end, unless it is empty. It joins a neighbour that has the same amount."""
    if start >= end:
        return
    if len(spans) > 0 and spans[-1].end == start and spans[-1].amount == amount:
        spans[-1].end = end
    else:
        spans.append(Span(start, end, amount))
