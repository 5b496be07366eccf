"""Readings as bytes. This file decides how much room an append takes.

A *segment* holds readings of one append, and nothing of any other goes into its encoding. Segments are
only ever joined end to end, so no length on the flash can show how two appends' readings compare.
"""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.hints import compile_for_speed
from baremetalisp.prim.integers import i64
from baremetalisp.prim.packing import add_up, load
from baremetalisp.secure.service.store.encoding import Reader, Writer
from baremetalisp.secure.wire.messages import READING_BYTES

# A segment starts with its count times KINDS, plus its kind.
WIDE: Final = 0  # rows of an 8-byte time and an 8-byte value, as in messages
NARROW: Final = 1  # rows of a 4-byte time, less NARROW_EPOCH, and a 4-byte value
PACKED: Final = 2  # a column of times and one of values, each as differences
WINDOW: Final = 3  # one time and then each value, all in 8 bytes: a window of a rollup
KINDS: Final = 4

WINDOW_ROWS: Final = 5
WINDOW_BYTES: Final = 1 + 8 + 8 * WINDOW_ROWS

NARROW_EPOCH: Final = 0x8000_0000  # so that narrow times run from 1970 to 2106
FEWEST_PACKED: Final = 16


class Readings:
    def __init__(self, times: list[int], values: list[int]) -> None:
        self.times = times
        self.values = values
        self.next_position: i64 = 0  # where `Store.read` goes on

    def add(self, time: int, value: int) -> None:
        self.times.append(time)
        self.values.append(value)

    def after(self, count: i64) -> "Readings":
        return Readings(self.times[count:], self.values[count:])

    def is_in_order(self) -> bool:
        times = self.times
        for index in range(1, len(times)):
            if times[index] < times[index - 1]:
                return False
        return True

    def between(self, start: int, end: int) -> "Readings":
        kept = Readings([], [])
        kept.next_position = self.next_position
        for time, value in zip(self.times, self.values):  # noqa: B905
            if start <= time < end:
                kept.add(time, value)
        return kept


@dataclass(slots=True)
class Segments:
    """Some segments end to end, with their number of readings and their earliest and latest time."""

    data: bytes
    count: i64
    earliest: int
    latest: int

    def overlaps(self, start: int, end: int) -> bool:
        return self.earliest < end and self.latest >= start


NO_SEGMENTS: Final = Segments(b"", 0, 0, 0)


def joined(first: Segments, second: Segments) -> Segments:
    if first.count == 0 or second.count == 0:
        return second if first.count == 0 else first
    return Segments(
        first.data + second.data,
        first.count + second.count,
        min(first.earliest, second.earliest),
        max(first.latest, second.latest),
    )


def dated(data: bytes, count: i64) -> Segments:
    times = decode_segments(data, count).times
    return Segments(data, count, min(times, default=0), max(times, default=0))


def encode_window(start: int, rows: list[int], at: i64) -> Segments:
    writer = Writer()
    writer.unsigned(WINDOW_ROWS * KINDS + WINDOW)
    writer.fixed(start, 8)
    for row in rows[at : at + WINDOW_ROWS]:
        writer.fixed(row, 8)
    return Segments(writer.finish(), WINDOW_ROWS, start, start)


def encode_segment(rows: bytes, hidden: bool) -> Segments:
    """Encode rows as messages carry them. `hidden` ones take the same room whatever they hold."""
    count: i64 = len(rows) // READING_BYTES
    if count == 0:
        return NO_SEGMENTS
    times = column_of(rows, 0)
    values = column_of(rows, 8)
    earliest = min(times)
    latest = max(times)
    writer = Writer()
    if not hidden and count >= FEWEST_PACKED:
        writer.unsigned(count * KINDS + PACKED)
        write_column(writer, times)
        write_column(writer, values)
    elif not hidden and is_narrow(earliest - NARROW_EPOCH, latest - NARROW_EPOCH, min(values), max(values)):
        writer.unsigned(count * KINDS + NARROW)
        for index in range(count):
            writer.fixed(times[index] - NARROW_EPOCH, 4)
            writer.fixed(values[index], 4)
    else:
        writer.unsigned(count * KINDS + WIDE)
        writer.raw(rows)
    return Segments(writer.finish(), count, earliest, latest)


def column_of(rows: bytes, start: i64) -> list[int]:
    numbers = [0] * (len(rows) // READING_BYTES)
    for index in range(len(numbers)):
        numbers[index] = load(rows, start + index * READING_BYTES, 8)
    return numbers


def is_narrow(earliest: int, latest: int, least: int, most: int) -> bool:
    return min(earliest, least) >= -0x8000_0000 and max(latest, most) < 0x8000_0000


def write_column(writer: Writer, numbers: list[int]) -> None:
    """Write a width, the first number, the least difference, and each difference's excess over that."""
    differences = [numbers[index] - numbers[index - 1] for index in range(1, len(numbers))]
    least = min(differences)
    width: i64 = min(8, ((max(differences) - least).bit_length() + 7) // 8)
    writer.fixed(width, 1)
    writer.fixed(numbers[0], 8)
    writer.fixed(least, 8)
    if width > 0:
        for difference in differences:
            writer.fixed(difference - least, width)


def decode_segments(data: bytes, total: i64) -> Readings:
    """Decode the `total` readings of some segments."""
    readings = Readings([0] * total, [0] * total)
    decode_into(readings, data, total, True)
    return readings


def decode_into(readings: Readings, data: bytes, total: i64, with_times: bool) -> None:
    """Write over the first `total` readings. Unless `with_times`, their times may be left as they were."""
    compile_for_speed()
    times = readings.times
    values = readings.values
    reader = Reader(data)
    done: i64 = 0
    while done < total:
        head: i64 = reader.unsigned()
        end = done + head // KINDS
        position = reader.position
        if head % KINDS == PACKED:
            read_column(reader, times if with_times else None, done, end - done)
            read_column(reader, values, done, end - done)
        elif head % KINDS == NARROW:
            for index in range(done, end):
                times[index] = load(data, position, 4) + NARROW_EPOCH
                values[index] = load(data, position + 4, 4)
                position += 8
            reader.position = position
        elif head % KINDS == WINDOW:
            start = reader.fixed(8)
            for index in range(done, end):
                times[index] = start
                values[index] = reader.fixed(8)
        else:
            for index in range(done, end):
                times[index] = load(data, position, 8)
                values[index] = load(data, position + 8, 8)
                position += READING_BYTES
            reader.position = position
        done = end


def read_column(reader: Reader, numbers: list[int] | None, at: i64, count: i64) -> None:
    width = reader.fixed(1)
    first = reader.fixed(8)
    least = reader.fixed(8)
    if numbers is not None:
        add_up(numbers, at, count, first, least, reader.data, reader.position, width)
    reader.position += (count - 1) * width
