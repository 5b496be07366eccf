"""The signed changes that correct readings: `delete` and `replace`. Spent privacy budget stays spent."""

from typing import Final

from baremetalisp.secure.service.access.authenticate import Change
from baremetalisp.secure.service.sealing import receipt
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.series.deletion import Period
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST
from baremetalisp.secure.wire.fields import Fields, bad_payload

CORRECTION_FIELDS: Final = "action device serial since until time-decimals"
TICKS: Final = {0: 1, 3: 1_000, 6: 1_000_000, 9: 1_000_000_000}


def stage_deletion(state: State, change: Change) -> bytes:
    """Returns the result, which is the number of readings removed."""
    change.fields.allow_only(CORRECTION_FIELDS + " series")
    period = read_period(change.fields)
    names = change.fields.names("series")
    if len(names) == 0:
        raise bad_payload('a delete needs "series"')
    removed = 0
    for name in names:
        removed += state.store().delete(name, period)
    return receipt(state, change, str(removed), "Int")


def stage_replacement(state: State, change: Change) -> bytes:
    """The readings are those of the open append. Returns the result, which is `[removed added]`."""
    change.fields.allow_only(CORRECTION_FIELDS + " digest")
    period = read_period(change.fields)
    removed, added = state.store().appender.stage_replacement(period, change.fields.blob("digest"))
    return receipt(state, change, f"[{removed} {added}]", "[Int Int]")


def read_period(fields: Fields) -> Period:
    ticks = TICKS.get(fields.number("time-decimals") if fields.has("time-decimals") else 0)
    if ticks is None:
        raise bad_payload('"time-decimals" must be 0, 3, 6 or 9')
    since = fields.integer("since") if fields.has("since") else EARLIEST * ticks
    until = fields.integer("until") if fields.has("until") else AFTER_LATEST * ticks
    if since >= until:
        raise bad_payload('"since" must be before "until"')
    return Period(since, until, ticks)
