"""Questions about the checker's decision trees, which become Coq's matches."""

from baremetalisp.secure.lang.check.tree import (
    Bind,
    ByShape,
    ByValue,
    Decision,
    Destructure,
    Pattern,
    Place,
    Variable,
)


def outcomes(root: Decision) -> list[Decision]:
    """The decision and every one that it can lead to."""
    found = [root]
    seen = {root}
    for decision in found:
        following = decision.cases if isinstance(decision, ByShape | ByValue) else []
        for each in [*following, decision.otherwise] if isinstance(decision, ByValue) else following:
            if each not in seen:
                seen.add(each)
                found.append(each)
    return found


def variables_by_place(pattern: Pattern, place: Place) -> dict[Place, Variable]:
    if isinstance(pattern, Bind):
        return {place: pattern.variable}
    found: dict[Place, Variable] = {}
    if isinstance(pattern, Destructure):
        for field, inner in zip(pattern.fields, place.fields, strict=False):
            found |= variables_by_place(field, inner)
    return found
