"""Readings that arrive as `SERIES TIME VALUE` lines on the secure-only UART.

A series takes its decimals and time decimals from its first reading. Nothing is rounded: a line that
cannot be stored exactly is left out. The console is told how many were, but never what they held.
"""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.store.encoding import Writer
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, MAX_DECIMALS, Form
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.messages import MAX_SENSOR_LINE_BYTES, READING_BYTES

PLUS: Final = 0x2B
MINUS: Final = 0x2D
POINT: Final = 0x2E
ZERO: Final = 0x30


@dataclass(slots=True)
class Decimal:
    """`units` times ten to the minus `decimals`."""

    units: int
    decimals: i64


@dataclass(slots=True)
class Arrivals:
    """One series' new readings, as the rows that messages carry."""

    form: Form
    rows: Writer


def check_sensor_name(name: str) -> None:
    if b" ".join(words(name.encode())) != name.encode():
        message = f'no sensor\'s line could name "{name}": it may have only single spaces, between words'
        raise fault(ErrorKind.INPUT, message)


def words(text: bytes) -> list[bytes]:
    return [word for word in text.split(b" ") if len(word) > 0]


def store_arrivals(platform: Platform, store: Store) -> None:
    """Store the lines that have arrived since the last call."""
    arrivals: dict[str, Arrivals] = {}
    refused = 0
    for line in platform.sensor_input().replace(b"\r", b"\n").replace(b"\t", b" ").split(b"\n"):
        if len(line) > 0 and not add_line(store, line, arrivals):
            refused += 1
    if refused > 0:
        platform.log(f"sensor: left out {refused} line(s) that cannot be stored exactly")
    for name, arrived in arrivals.items():
        append(platform, store, name, arrived)


def append(platform: Platform, store: Store, name: str, arrived: Arrivals) -> None:
    """Store as many as there is room for, since a sensor cannot send them again."""
    rows = arrived.rows.finish()
    count = len(rows) // READING_BYTES
    done = 0
    try:
        while done < count:
            series = store.series(name)
            room = series.capacity if series.rolling else max(1, series.capacity - series.count)
            end = min(count, done + room)
            part = rows[done * READING_BYTES : end * READING_BYTES]
            store.appender.stage_hidden(name, arrived.form, part)
            store.commit()
            if series.shed == 0 and store.series(name).shed > 0:
                platform.log(f'sensor: the store is full, so "{name}" now gives up its oldest readings')
            done = end
    except Fault as failure:
        store.rollback()
        platform.log(f"sensor: lost {count - done} reading(s): {failure.diagnostic.message}")


def add_line(store: Store, line: bytes, arrivals: dict[str, Arrivals]) -> bool:
    fields = words(line)
    if len(line) > MAX_SENSOR_LINE_BYTES or len(fields) < 3:
        return False
    spelled = b" ".join(fields[:-2])
    names = [name for name in store.settings.sensors if name.encode() == spelled]
    time = parse_decimal(fields[-2])
    value = parse_decimal(fields[-1])
    if len(names) == 0 or time is None or value is None:
        return False
    arrived = arrivals.get(names[0])
    if arrived is None:
        series = store.series(names[0])
        form = Form(series.decimals, series.time_decimals)
        if not series.has_form():
            form = Form(value.decimals, min(9, (time.decimals + 2) // 3 * 3))
        arrived = Arrivals(form, Writer())
    ticks = exact_units(time, arrived.form.time_decimals)
    units = exact_units(value, arrived.form.decimals)
    if ticks is None or units is None:
        return False
    arrived.rows.fixed(ticks, 8)
    arrived.rows.fixed(units, 8)
    arrivals[names[0]] = arrived
    return True


def parse_decimal(text: bytes) -> Decimal | None:
    signed = text[0] == PLUS or text[0] == MINUS
    units = 0
    digits = 0
    point = -1
    for byte in text[1:] if signed else text:
        if byte == POINT and point < 0:
            point = digits
        elif ZERO <= byte <= ZERO + 9:
            units = units * 10 + byte - ZERO
            digits += 1
        else:
            return None
    decimals = 0 if point < 0 else digits - point
    if digits == 0 or decimals > MAX_DECIMALS:
        return None
    return Decimal(-units if text[0] == MINUS else units, decimals)


def exact_units(number: Decimal, decimals: i64) -> int | None:
    """The number with that many decimals, unless that would round it or take more than 64 bits."""
    units = number.units
    for _ in range(decimals - number.decimals):
        units *= 10
    for _ in range(number.decimals - decimals):
        if units % 10 != 0:
            return None
        units //= 10
    return units if EARLIEST <= units < AFTER_LATEST else None
