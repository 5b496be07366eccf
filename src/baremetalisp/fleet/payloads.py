"""Finds the readings in a sensor's message: a bare number, JSON with a named field, or SenML."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Final, NamedTuple, Self

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import BadCell, Cell, is_missing, quoted
from baremetalisp.tables.formats.envelopes import Wanted, unwrapped
from baremetalisp.tables.formats.json_values import flattened, key_for, parse_json
from baremetalisp.tables.formats.senml import Pack
from baremetalisp.tables.ingest import MAX_DECIMALS, Target
from baremetalisp.tables.notes import Notes
from baremetalisp.tables.numbers.parsing import Number, number_meanings, without_noise
from baremetalisp.tables.numbers.states import States
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Scale
from baremetalisp.tables.times.parsing import LOCAL, TimeParser
from baremetalisp.tables.times.zones import Zone

_SETTING: Final = re.compile(r",(field|time|zone|decimals|time-decimals|states)=")
_FILTER: Final = re.compile(r"(?:(?:\+|[^/+#\0]*)/)*(?:\+|#|[^/+#\0]*)")
_VALUE_FIELDS: Final = ("value", "v")
_TIME_FIELDS: Final = ("time", "timestamp", "ts", "t", "last_seen")
ARRIVAL: Final = "arrival"
# The Unix times from 2001 to 2286 in each finer unit. As seconds they would be thousands of years away.
_FINER_UNITS: Final = {13: 10**6, 16: 10**3, 19: 1}


@dataclass(frozen=True)
class Subscription:
    """Stores the messages of a topic filter in a series. The other fields are `--subscribe`'s settings."""

    topic: str
    series: str
    field: str | None = None
    time: str | None = None
    zone: str | None = None
    decimals: int | None = None
    time_decimals: int | None = None
    states: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.topic or not _FILTER.fullmatch(self.topic):
            hint = "+ must be a whole level of it, and # the last"
            raise BLispError("input", f"{quoted(self.topic)} is not a topic filter", hint=hint)
        if not self.series.isprintable() or not 0 < len(self.series.encode()) <= 255:
            raise BLispError("input", f"{quoted(self.series)} cannot be the name of a series")
        if self.decimals not in (None, *range(MAX_DECIMALS + 1)) or self.time_decimals not in (
            None,
            0,
            3,
            6,
            9,
        ):
            raise BLispError("input", f"decimals must be 0 to {MAX_DECIMALS}, and time-decimals 0, 3, 6 or 9")
        if self.states and self.decimals:
            raise BLispError("input", "a series of states has no decimals")
        States(self.states)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `TOPIC=SERIES`, and any settings after it such as `,field=ENERGY.Power`."""
        start, *rest = _SETTING.split(text)
        topic, equals, series = start.rpartition("=")
        settings: dict[str, Any] = dict(zip(rest[::2], rest[1::2], strict=True))
        if not equals or re.search(r"=.*,[\w-]+$", topic) or any("=" in each for each in settings.values()):
            hint = "these may follow: ,field= ,time= ,zone= ,decimals= ,time-decimals= and ,states="
            raise BLispError("input", f"{quoted(text)} is not TOPIC=SERIES", hint=hint)
        for name in settings.keys() & {"decimals", "time-decimals"}:
            number = settings.pop(name)
            settings[name.replace("-", "_")] = int(number) if re.fullmatch(r"[0-9]{1,2}", number) else -1
        if "states" in settings:
            settings["states"] = tuple(settings["states"].split("/"))
        return cls(topic, series, **settings)

    def scale(self, known: Mapping[str, Mapping[str, Any]], decimals: int) -> Scale:
        """As a target's, with its advice in the words of a subscription."""
        try:
            return Target(self.series, self.decimals, self.time_decimals, self.states).scale(known, decimals)
        except BLispError as error:
            stored = tuple(known[self.series].get("states") or ())
            if stored and stored != self.states:
                error.hint = f"give them in that order, as in ,states={'/'.join(stored)}, or use a new series"
            raise


class Reading(NamedTuple):
    time: int | None  # in nanoseconds, or None if the message gives none
    value: Number
    is_relative: bool = False  # whether the time was worked out from our own clock
    is_local: bool = False  # whether it is still to be moved out of the subscription's zone


class PayloadReader:
    """Reads one subscription's messages. A bad one raises `BadCell`."""

    def __init__(self, subscription: Subscription, notes: Notes, shares_topic: bool) -> None:
        self.subscription = subscription
        self.zone = None if subscription.zone is None else Zone(subscription.zone)
        self._parser = TimeParser(Options(subscription.series), self.zone)
        self._states = States(subscription.states)
        self._notes = notes
        # A topic that feeds only this series may call its value what it likes.
        self._takes_any_name = subscription.field is None and not shares_topic
        self.has_read_states = False  # such as on and off, which need no decimals
        self._measure: Cell | None = None  # a value that shows that "off" is no reading of 0
        self._senml_name: str | None = None

    def read(self, payload: bytes) -> list[Reading]:
        text = payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
        if not text.startswith(("{", "[")):
            return self._reading(None, text.strip('"'))
        message = parse_json(text)
        records = message if isinstance(message, list) else [message]
        if not all(isinstance(record, dict) for record in records):
            raise BadCell("is an array of something other than objects")
        if isinstance(message, list) and any(
            not record.keys().isdisjoint(("n", "bn", "bt")) for record in records
        ):
            return self._senml(records)
        return [
            reading
            for record in records
            for cells in self._unwrapped(record)
            for reading in self._object(cells)
        ]

    def _unwrapped(self, outer: dict[str, Any]) -> list[dict[str, Cell]]:
        """The records in an envelope such as `{"data": [...]}`, or else the object itself."""
        subscription = self.subscription
        values = [subscription.field or subscription.series, *(_VALUE_FIELDS if self._takes_any_name else ())]
        if subscription.time is not None:
            times = [] if subscription.time == ARRIVAL else [subscription.time]
        else:
            keys = {key.rpartition(".")[2] for key in flattened(outer)}
            times = [each for each in _TIME_FIELDS if each != "t" or ("t" in keys and "T" not in keys)]
        return [each.cells for each in unwrapped(outer, Wanted(values, times))]

    def _object(self, cells: dict[str, Cell]) -> list[Reading]:
        subscription, keys = self.subscription, tuple(cells)
        name = subscription.field or subscription.series
        key = key_for(name, keys)
        if key is None and self._takes_any_name:
            key = next((each for each in _VALUE_FIELDS if each in cells), None)
        if key is None:
            listed = ", ".join(map(quoted, keys[:20])) or "none"
            raise BadCell(
                f"has no field {quoted(name)}", f"its fields are {listed}; name one with ,field=NAME"
            )
        if subscription.time == ARRIVAL:
            return self._reading(None, cells[key])
        if subscription.time is not None:
            time_key = key_for(subscription.time, keys)
            if time_key is None:
                raise BadCell(f"has no field {quoted(subscription.time)} for its time")
            return self._reading(cells[time_key], cells[key])
        # Only "t" must be in lower case, since "T" is as often a temperature.
        others = {each if each == "T" else each.lower(): cell for each, cell in cells.items() if each != key}
        return self._reading(
            next((others[each] for each in _TIME_FIELDS if each in others), None), cells[key]
        )

    def _senml(self, records: list[dict[str, Any]]) -> list[Reading]:
        pack = Pack()
        resolved = [(found, pack.used_clock) for record in records if (found := pack.resolve(record))]
        names = {record["n"] for record, _ in resolved}
        name = self.subscription.field or self.subscription.series
        ending = re.compile(rf"(?:^|[:/._-]){re.escape(name)}$")
        wanted = names & {name, self._senml_name} or set(filter(ending.search, names))
        if not wanted and self._takes_any_name and self._senml_name is None:
            wanted = names
        if len(wanted) != 1:
            listed = ", ".join(map(quoted, sorted(names)[:20])) or "none"
            problem = f"has {'several names for' if wanted else 'no record named'} {quoted(name)}"
            raise BadCell(problem, f"its names are {listed}; choose one with ,field=NAME")
        (self._senml_name,) = wanted
        readings = []
        for record, is_relative in resolved:
            if record["n"] in wanted and (value := self._value(_senml_value(record))) is not None:
                time = None if self.subscription.time == ARRIVAL else _nanoseconds(record["t"])
                readings.append(Reading(time, value, is_relative))
        return readings

    def _value(self, cell: Cell) -> Number | None:
        """A listed state goes first, even if it is called `unknown`."""
        code = self._states.code(cell)
        if code is not None and self._measure is not None:
            raise BadCell(
                f"has {quoted(cell)}, which is not a number, as {quoted(self._measure)} before it is"
            )
        if code is not None:
            self.has_read_states = True
            return code, 0
        if is_missing(cell):
            return None
        if self._states.names:
            hint = "list it with the others in ,states= for a new series"
            raise BadCell(f"has {quoted(cell)}, which {self._states.unlisted().problem}", hint)
        number = _number(cell)
        if number[0] not in (0, 10 ** number[1]):
            self._measure = cell
        return number

    def _reading(self, time: Cell | None, value: Cell) -> list[Reading]:
        number = self._value(value)
        if number is None:
            return []
        if time is None:
            return [Reading(None, number)]
        text = str(time)
        if text.isascii() and text.isdecimal() and len(text) in _FINER_UNITS:
            return [Reading(int(text) * _FINER_UNITS[len(text)], number)]
        try:
            moment = self._parser.parse(time)
        except BadCell as bad:
            if not isinstance(time, Decimal) or not 0 <= time < 10**8:
                raise BadCell(f"has the time {quoted(time)}, which {bad.problem}") from None
            return [Reading(_nanoseconds(time), number)]
        meanings = set(moment.meanings) - {None}
        if len(meanings) > 1:
            raise BadCell(
                f"has the time {quoted(time)}, which is ambiguous", "send it as 2025-02-17T10:00:00Z"
            )
        found = (meanings.pop() or 0) + max(moment.tail, 0)
        if moment.tail == LOCAL and self.zone is None:
            text = f"times on {self.subscription.topic} have no offset, and were read as UTC"
            self._notes.add(f"{text}; ,zone=Europe/Berlin or the like says otherwise")
        return [Reading(found, number, is_local=moment.tail == LOCAL)]


def _senml_value(record: dict[str, Any]) -> Cell:
    """Its number, or else its truth value or its text."""
    other = record.get("vb", record.get("vs", ""))
    value: Cell = str(other) if record["v"] is None else record["v"]
    return value


def _nanoseconds(seconds: Decimal) -> int:
    units, decimals = _number(seconds)
    time: int = units * 10**9 // 10**decimals
    return time


def _number(cell: Cell) -> Number:
    """A machine wrote it, so its decimal mark is a point."""
    with suppress(BadCell):
        number = number_meanings(cell)[0]
        if number is not None and not re.search(r"\d[, '_]\d", str(cell)):
            return without_noise(number)
    raise BadCell(f"has {quoted(cell)}, which is not a number")
