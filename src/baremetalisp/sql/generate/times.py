"""Dates, times and intervals. Each function takes values that are not NULL.

A local time counts microseconds from 1970 on the zone's own clock, as a TIMESTAMP does.
"""

import re
from functools import cache
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.libraries.literals import to_source
from baremetalisp.libraries.zones import load_zone, offset_history
from baremetalisp.sql.datatypes import (
    DAY,
    DOUBLE,
    HOUR,
    INTERVAL,
    MINUTE,
    MOMENTS,
    NUMBERS,
    SECOND,
    TIMESTAMP,
    TIMESTAMPTZ,
    Kind,
    Type,
    interval_parts,
)
from baremetalisp.sql.expressions import text
from baremetalisp.sql.generate.code import Names, Value
from baremetalisp.sql.generate.numbers import as_double, finite
from baremetalisp.sql.spans import UNITS, unit_name

_MONDAY: Final = 946_857_600 * SECOND  # 2000-01-03, from which buckets and weeks count
_MONTHS: Final = {"month": 1, "quarter": 3, "year": 12}
_OF_THE_CLOCK: Final = {
    "hour": (HOUR, DAY),
    "minute": (MINUTE, HOUR),
    "second": (SECOND, MINUTE),
    "millisecond": (1000, MINUTE),
    "microsecond": (1, MINUTE),
}
_OF_THE_DAY: Final = {
    "year": "(sql-year {})",
    "month": "(sql-month {})",
    "day": "(sql-day {})",
    "quarter": "(/ (+ (sql-month {}) 2) 3)",
    "decade": "(/ (sql-year {}) 10)",
    "dow": "(sql-modulo (+ {} 4) 7)",
    "isodow": "(+ (sql-modulo (+ {} 3) 7) 1)",
    "doy": "(sql-day-of-year {})",
    "week": "(/ (+ (sql-day-of-year (sql-thursday {})) 6) 7)",
    "isoyear": "(sql-year (sql-thursday {}))",
    "yearweek": "(sql-year-and-week {})",
    "dayname": "(sql-day-name {})",
    "monthname": "(sql-month-name {})",
    "last_day": "(sql-last-day {})",
}
_PART_SYNONYMS: Final = {
    "dayofweek": "dow",
    "weekday": "dow",
    "dayofyear": "doy",
    "dayofmonth": "day",
    "weekofyear": "week",
}
# The codes of `strftime` that give a number, with its part and its digits, and those that give a name.
_NUMBER_CODES: Final = {
    "Y": ("year", 4),
    "m": ("month", 2),
    "d": ("day", 2),
    "H": ("hour", 2),
    "M": ("minute", 2),
    "S": ("second", 2),
    "j": ("doy", 3),
    "u": ("isodow", 1),
    "w": ("dow", 1),
    "V": ("week", 2),
    "G": ("isoyear", 4),
}
_NAME_CODES: Final = {"a": "dayname", "b": "monthname"}


@cache
def _history(zone: str) -> list[tuple[int, int]]:
    return offset_history(load_zone(zone))


class Times:
    """Generates for one zone. Its table of offsets is sent only if it is used."""

    def __init__(self, names: Names, zone: str) -> None:
        self._names = names
        self._zone = zone

    @property
    def is_steady(self) -> bool:
        """Whether the zone's clocks never change."""
        return len(_history(self._zone)) == 1

    def _table(self) -> str:
        starts, offsets = (" ".join(map(str, each)) for each in zip(*_history(self._zone), strict=True))
        return self._names.hoist("zone", f"(sql-zone (array {starts}) (array {offsets}))")

    def _shifted(self, sign: str, code: str) -> str:
        if not self.is_steady:
            return f"({'sql-local' if sign == '+' else 'sql-instant'} {self._table()} {code})"
        offset = _history(self._zone)[0][1] * SECOND
        return f"({sign} {code} {offset})" if offset else code

    def local(self, value: Value) -> str:
        if value.type.kind is Kind.DATE:
            return f"(* {value.code} {DAY})"
        return self._shifted("+", value.code) if value.type == TIMESTAMPTZ else value.code

    def _day(self, value: Value) -> str:
        return value.code if value.type.kind is Kind.DATE else f"(sql-floor-ratio {self.local(value)} {DAY})"

    def from_local(self, code: str, type_: Type) -> Value:
        if type_.kind is Kind.DATE:
            return Value(f"(sql-floor-ratio {code} {DAY})", type_)
        return Value(self._shifted("-", code) if type_ == TIMESTAMPTZ else code, type_)

    def converted(self, value: Value, type_: Type) -> Value | None:
        if value.type == type_:
            return value
        if value.type.kind in MOMENTS and type_.kind in MOMENTS:
            return self.from_local(self.local(value), type_)
        if value.type == TIMESTAMP and type_.kind is Kind.TIME:
            return Value(f"(sql-modulo {value.code} {DAY})", type_)
        if value.type.kind is Kind.DATE and type_.kind is Kind.TEXT:
            return self._formatted(value, "%Y-%m-%d", type_)
        if value.type.kind in MOMENTS and type_.kind is Kind.TEXT:
            return self._names.named([value], lambda time: self._written(time, type_))
        return None

    def _written(self, time: Value, type_: Type) -> Value:
        seconds = self._formatted(time, "%Y-%m-%d %H:%M:%S", type_)
        assert seconds is not None
        offset = f"(sql-offset-text (- {self.local(time)} {time.code}))" if time.type == TIMESTAMPTZ else ""
        return Value(f"(sql-concatenate '({seconds.code} (sql-fraction-text {time.code}) {offset}))", type_)

    def function(self, name: str, values: list[Value], type_: Type) -> Value | None:
        kinds = [each.type.kind for each in values]
        match name, values:
            case "+" | "-" | "*" | "/", _:
                return self._arithmetic(name, values, type_)
            case "date_part", [part, value] if part.constant:
                return self._part(unit_name(text(part.constant)), value, type_)
            case "date_trunc", [unit, value] if unit.constant and kinds[1] in MOMENTS:
                return self._truncated(unit_name(text(unit.constant)), value, type_)
            case "date_diff", [unit, start, end] if (
                unit.constant and kinds[1] in MOMENTS and kinds[2] is kinds[1]
            ):
                return self._boundaries(unit_name(text(unit.constant)), start, end, type_)
            case "time_bucket", [width, value, *more] if (
                width.constant and width.type == INTERVAL and value.type == type_
            ):
                return self._bucket(width.constant, value, more[0] if more else None)
            case "timezone", [zone, value] if kinds[1] in MOMENTS and (other := self._in(zone)):
                return other.from_local(other.local(value), type_)
            case "strftime", [value, form] if kinds[0] in MOMENTS and form.constant is not None:
                return self._formatted(value, form.constant, type_)
            case "make_date", [_, _, _] if set(kinds) == {Kind.INTEGER}:
                return Value(f"(sql-make-date {' '.join(each.code for each in values)})", type_)
            case "mean_interval", [total, count]:
                return Value(f"(sql-mean-interval {total.code} {count.code})", type_)
            case _, [value] if kinds[0] in NUMBERS:
                return _from_number(name, value, type_)
            case _, [value]:
                return self._part(name, value, type_)
        return None

    def _in(self, zone: Value) -> "Times | None":
        try:
            _history(zone.constant or "")
        except BLispError:
            return None
        return Times(self._names, zone.constant)

    def _part(self, part: str, value: Value, type_: Type) -> Value | None:
        part, kind = _PART_SYNONYMS.get(part, part), value.type.kind
        if kind is Kind.INTERVAL:
            return _part_of_interval(part, value, type_)
        if kind not in (*MOMENTS, Kind.TIME):
            return None
        count = self.local(value) if kind is Kind.DATE else value.code
        if part == "epoch":
            return Value(f"(/ (float {count}) 1.0e6)", type_) if type_ == DOUBLE else None
        if part in ("epoch_us", "epoch_ms", "epoch_ns"):
            return Value(
                {"us": count, "ms": f"(sql-round-ratio {count} 1000)", "ns": f"(* {count} 1000)"}[part[-2:]],
                type_,
            )
        if part in _OF_THE_CLOCK:
            unit, around = _OF_THE_CLOCK[part]
            code = f"(/ (sql-modulo {self.local(value)} {around}) {unit})"
        elif part in _OF_THE_DAY and kind is not Kind.TIME:
            code = _OF_THE_DAY[part].format(self._day(value))
        else:
            return None
        return Value(f"(float {code})" if type_ == DOUBLE else code, type_)

    def _truncated(self, unit: str, value: Value, type_: Type) -> Value | None:
        if unit in _MONTHS:
            return self.from_local(f"(* (sql-month-bucket {_MONTHS[unit]} {self._day(value)}) {DAY})", type_)
        if unit not in UNITS:
            return None
        length = UNITS[unit][0]
        if length < HOUR and value.type == type_ == TIMESTAMPTZ:
            # This keeps the offset. A longer unit gives the later of two times that look alike.
            return self._names.named(
                [value],
                lambda time: Value(f"(- {time.code} (sql-modulo {self.local(time)} {length}))", type_),
            )
        return self.from_local(f"(sql-bucket {length} {_MONDAY} {self.local(value)})", type_)

    def _boundaries(self, unit: str, start: Value, end: Value, type_: Type) -> Value | None:
        if unit not in UNITS or unit == "week":
            return None

        def number(value: Value) -> str:
            if unit in _MONTHS:
                return f"(sql-floor-ratio (sql-month-number {self._day(value)}) {_MONTHS[unit]})"
            if unit == "day":
                return self._day(value)
            cut = self._truncated(unit, value, TIMESTAMPTZ if value.type == TIMESTAMPTZ else TIMESTAMP)
            assert cut is not None
            return cut.code

        difference = f"(- {number(end)} {number(start)})"
        return Value(difference if UNITS[unit][0] >= DAY else f"(/ {difference} {UNITS[unit][0]})", type_)

    def _bucket(self, width: tuple[int, int, int], value: Value, third: Value | None) -> Value | None:
        """With no zone of its own, `time_bucket` counts in UTC, whatever the statement's zone is."""
        months, days, microseconds = interval_parts(width)
        is_zoned = third is not None and third.type.kind is Kind.TEXT
        times = self._in(third) if third is not None and is_zoned else Times(self._names, "UTC")
        if (
            times is None
            or min(months, days, microseconds) < 0
            or width[0] == 0
            or (months and (days or microseconds))
        ):
            return None
        if is_zoned and not microseconds and not times.is_steady:
            return Value(f"(sql-zoned-bucket {times._table()} {months} {days} {value.code})", value.type)
        if months:
            code = f"(* (sql-month-bucket {months} {times._day(value)}) {DAY})"
            return times.from_local(code, value.type) if third is None or is_zoned else None
        origin = str(_MONDAY)
        if is_zoned and microseconds:
            origin = self._names.hoist("origin", times.from_local(origin, TIMESTAMPTZ).code)
            return None if days else Value(f"(sql-bucket {width[0]} {origin} {value.code})", value.type)
        if third is not None and not is_zoned:
            if third.type == value.type:
                origin = times.local(third)
            elif third.type == INTERVAL and third.constant and not third.constant[1]:
                origin = str(_MONDAY + third.constant[0])
            else:
                return None
        return times.from_local(f"(sql-bucket {width[0]} {origin} {times.local(value)})", value.type)

    def added(self, value: Value, interval: Value, sign: str) -> Value:
        """Days and months follow the clock, so across a change of it they are not 24 hours each."""
        if interval.constant and not any(interval.constant[1:]):
            return Value(f"({sign} {value.code} {interval.constant[0]})", value.type)
        amount = interval.code if sign == "+" else f"(sql-scale-interval -1 {interval.code})"
        clock = self if value.type == TIMESTAMPTZ else Times(self._names, "UTC")
        if clock.is_steady and interval.constant and not interval.constant[1]:
            return Value(f"({sign} {value.code} {interval.constant[0]})", value.type)
        function = "sql-add-zoned" if clock is self else "sql-add-interval"
        return Value(f"({function} {clock._table()} {value.code} {amount})", value.type)

    def _arithmetic(self, name: str, values: list[Value], type_: Type) -> Value | None:
        if len(values) == 1:
            return (
                Value(f"(sql-scale-interval -1 {values[0].code})", type_)
                if name == "-" and type_ == INTERVAL
                else None
            )
        one, other = values
        if name in "+*" and (other.type.kind in MOMENTS or one.type.kind in NUMBERS):
            one, other = other, one
        match one.type.kind, name, other.type.kind:
            case (Kind.DATE, "+" | "-", Kind.INTEGER) | (Kind.DATE, "-", Kind.DATE):
                return Value(f"({name} {one.code} {other.code})", type_)
            case Kind.INTERVAL, "+" | "-", Kind.INTERVAL:
                second = other.code if name == "+" else f"(sql-scale-interval -1 {other.code})"
                return Value(f"(sql-add-intervals {one.code} {second})", type_)
            case Kind.INTERVAL, "*", Kind.INTEGER:
                return Value(f"(sql-scale-interval {other.code} {one.code})", type_)
            case Kind.INTERVAL, "*" | "/", kind if kind in NUMBERS:
                by = finite(as_double(other))
                part = f"(* x {by})" if name == "*" else f"(/ x (sql-divisor 0.0 {by}))"
                return Value(f"(sql-part-of-interval (lambda (x) {part}) {one.code})", type_)
            case first, "+" | "-", Kind.INTERVAL if first in MOMENTS and (
                start := self.converted(one, type_)
            ):
                return self.added(start, other, name)
            case first, "-", second_kind if first in MOMENTS and second_kind in MOMENTS:
                is_zoned = TIMESTAMPTZ in (one.type, other.type)
                end, begin = (
                    self.converted(each, TIMESTAMPTZ if is_zoned else TIMESTAMP) for each in (one, other)
                )
                assert end is not None and begin is not None
                if is_zoned and not self.is_steady:
                    return Value(f"(sql-difference {self._table()} {end.code} {begin.code})", type_)
                return Value(f"(sql-interval-of (- {end.code} {begin.code}))", type_)
        return None

    def _formatted(self, value: Value, form: str, type_: Type) -> Value | None:
        local = Value(self._names.fresh("local"), TIMESTAMP)
        pieces = []
        for piece in filter(None, re.split("(%.?)", form, flags=re.DOTALL)):
            code = piece[1:]
            if piece[0] != "%" or code == "%":
                pieces.append(to_source("%" if piece == "%%" else piece))
            elif code in _NUMBER_CODES and (
                part := self._part(_NUMBER_CODES[code][0], local, Type("BIGINT"))
            ):
                pieces.append(f"(sql-padded {_NUMBER_CODES[code][1]} {part.code})")
            elif code.lower() in _NAME_CODES and (
                part := self._part(_NAME_CODES[code.lower()], local, type_)
            ):
                pieces.append(part.code if code.isupper() else f"(str (take 3 (chars {part.code})))")
            else:
                return None
        return Value(
            f"(let (({local.code} {self.local(value)})) (sql-concatenate '({' '.join(pieces)})))", type_
        )


def _part_of_interval(part: str, value: Value, type_: Type) -> Value | None:
    if part == "epoch":
        return Value(f"(sql-interval-seconds {value.code})", type_) if type_ == DOUBLE else None
    if part in ("epoch_us", "epoch_ms"):
        return Value(f"(/ (sql-length {value.code}) {1 if part == 'epoch_us' else 1000})", type_)
    if part == "day":
        code = f"(let (([_ _ days] {value.code})) days)"
    elif part in _OF_THE_CLOCK:
        unit, around = _OF_THE_CLOCK[part]
        rest = f"(sql-microseconds {value.code})"
        code = f"(/ {rest if part == 'hour' else f'(% {rest} {around})'} {unit})"
    else:
        return None
    return Value(f"(float {code})" if type_ == DOUBLE else code, type_)


def _from_number(name: str, value: Value, type_: Type) -> Value | None:
    unit = name.removeprefix("to_").removesuffix("s")
    if name == "to_timestamp":
        return Value(f"(round (* {finite(as_double(value))} 1.0e6))", type_)
    if name in ("to_seconds", "to_milliseconds"):
        return Value(f"[(round (* {finite(as_double(value))} {UNITS[unit][0]}.0)) 0 0]", type_)
    if value.type.kind is not Kind.INTEGER:
        return None
    if name in ("make_timestamp", "make_timestamptz", "epoch_ms"):
        return Value(f"(* {value.code} {1000 if name == 'epoch_ms' else 1})", type_)
    if name == "interval_of":
        return Value(f"(sql-interval-of {value.code})", type_)
    if not name.startswith("to_") or unit not in UNITS:
        return None
    months, length = _MONTHS.get(unit, 0), UNITS[unit][0]
    one = f"[{months * 30 * DAY} {months} 0]" if months else f"[{length} 0 {length // DAY}]"
    return Value(f"(sql-scale-interval {value.code} {one})", type_)
