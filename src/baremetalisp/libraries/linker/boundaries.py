"""Edits that make a window, a group or a period refuse a reducer that would lose each boundary's step.

Those are `differences`, `gaps` and `pauses`. Only a program that has one pays for the check.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Final

from baremetalisp.libraries.linker.edits import (
    Edit,
    Use,
    first_calling,
    ignores_time,
    last_item,
)
from baremetalisp.libraries.linker.mentions import Name
from baremetalisp.libraries.linker.scopes import Scopes
from baremetalisp.libraries.linker.units import Form, library

# Each has a parameter `reducer`, which it runs apart for each part of a series.
_PERIODS: Final = (("series", "windows"), ("calendar", "by-span"))
_PARTITIONS: Final = (*_PERIODS, ("series", "group-by"))


def boundary_edits(scopes: Scopes, used: Collection[Form]) -> Iterator[tuple[Form, Edit]]:
    """Yield the edits for a program that is made of the forms `used`."""
    own = [form for form in used if not form.unit.ours]
    if _definition("series", "differences") in used:
        yield from _trials("refuse-differences", used, _PARTITIONS)
    yield from _refusals_of_gaps(scopes, used, own)


def _definition(home: str, name: str) -> Form:
    return library(home).names[Name(name)]


def _trials(
    trial: str, used: Collection[Form], partitions: Iterable[tuple[str, str]]
) -> Iterator[tuple[Form, Edit]]:
    for form in (_definition(*partition) for partition in partitions):
        if form in used:
            edits = first_calling(Use(library("series"), Name(trial)), "reducer", last_item(form.node))
            yield from ((form, edit) for edit in edits)


def _refusals_of_gaps(scopes: Scopes, used: Collection[Form], own: list[Form]) -> Iterator[tuple[Form, Edit]]:
    """Groups that go by value alone have no boundary in time, so their gaps are true."""
    finders = [form for name in ("gaps", "pauses") if (form := _definition("series", name)) in used]
    if not finders:
        return
    keys = [
        arguments[:1]
        for form in own
        for head, arguments in scopes.library_calls(form)
        if head.name == "group-by"
    ]
    by_value = bool(keys) and all(key and ignores_time(key[0]) for key in keys)
    partitions = _PERIODS if by_value else _PARTITIONS
    if trials := list(_trials("refuse-gaps", used, partitions)):
        yield from trials
        check = Use(library("series"), Name("unless-trial-of-gaps"))
        for form in finders:
            yield from (
                (form, edit) for edit in first_calling(check, "units", last_item(last_item(form.node)))
            )
