"""Chunks of readings, and the index pages that list them.

A chunk holds its times as runs of equal steps, and then each value as its difference from the one
before. Evenly spaced readings of a slow quantity take a byte each, which leaves little to decrypt.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.service.store.catalog import Extent, read_extents, write_extents
from baremetalisp.service.store.encoding import Reader, Writer
from baremetalisp.service.store.volume import Volume

READINGS_PER_CHUNK: Final = 1024
CHUNKS_PER_PAGE: Final = 64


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

    def between(self, start: int, end: int) -> "Readings":
        kept = Readings([], [])
        for time, value in zip(self.times, self.values):  # noqa: B905
            if start <= time < end:
                kept.add(time, value)
        return kept


def chunk_limit(volume: Volume) -> i64:
    """A reading takes at most 21 bytes, so a chunk fills about a third of a sector at most."""
    return min(READINGS_PER_CHUNK, volume.sector_size // 64)


def page_limit(volume: Volume) -> i64:
    return max(2, min(CHUNKS_PER_PAGE, volume.sector_size // 512))


def write_chunk(volume: Volume, readings: Readings) -> Extent:
    times = readings.times
    writer = Writer()
    write_times(writer, times)
    last = 0
    for value in readings.values:
        writer.signed(value - last)
        last = value
    return Extent(volume.write(writer.finish()), len(times), min(times), max(times))


def write_times(writer: Writer, times: list[int]) -> None:
    """The first, and then each run of equal steps: the change of step, and the run's length."""
    writer.signed(times[0])
    last_step = 0
    start = 1
    while start < len(times):
        step = times[start] - times[start - 1]
        end = start + 1
        while end < len(times) and times[end] - times[end - 1] == step:
            end += 1
        writer.signed(step - last_step)
        writer.unsigned(end - start)
        last_step = step
        start = end


def read_times(reader: Reader, count: i64) -> list[int]:
    time = reader.signed()
    times = [time] * count
    step = 0
    start: i64 = 1
    while start < count:
        step += reader.signed()
        length: i64 = reader.unsigned()
        for index in range(start, start + length):
            time += step
            times[index] = time
        start += length
    return times


def read_chunk_bytes(volume: Volume, name: str, chunk: Extent) -> bytes:
    return volume.read(chunk.place, f'a chunk of {chunk.count} readings of series "{name}"')


def read_chunk(volume: Volume, name: str, chunk: Extent) -> Readings:
    reader = Reader(read_chunk_bytes(volume, name, chunk))
    times = read_times(reader, chunk.count)
    return Readings(times, reader.running_sums(chunk.count))


def write_page(volume: Volume, chunks: list[Extent]) -> Extent:
    writer = Writer()
    write_extents(writer, chunks)
    page = Extent(volume.write(writer.finish()), 0, chunks[0].earliest, chunks[0].latest)
    for chunk in chunks:
        page.count += chunk.count
        page.earliest = min(page.earliest, chunk.earliest)
        page.latest = max(page.latest, chunk.latest)
    return page


def read_page(volume: Volume, name: str, page: Extent) -> list[Extent]:
    return read_extents(Reader(volume.read(page.place, f'an index page of series "{name}"')))
