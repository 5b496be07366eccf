"""Chunks of readings, and the index pages that list them.

A chunk holds each value as its difference from the one before, and each time as the change in that
difference. Evenly spaced readings of a slow quantity then take two bytes each.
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
    """A reading takes at most 20 bytes, so a sector holds at least three chunks."""
    return min(READINGS_PER_CHUNK, volume.sector_size // 64)


def page_limit(volume: Volume) -> i64:
    return max(2, min(CHUNKS_PER_PAGE, volume.sector_size // 512))


def write_chunk(volume: Volume, readings: Readings) -> Extent:
    writer = Writer()
    earliest = readings.times[0]
    latest = earliest
    last_time = 0
    last_step = 0
    last_value = 0
    for index, time in enumerate(readings.times):
        step = time - last_time
        value = readings.values[index]
        writer.signed(step - last_step)
        writer.signed(value - last_value)
        last_time = time
        last_step = step
        last_value = value
        earliest = min(earliest, time)
        latest = max(latest, time)
    return Extent(volume.write(writer.finish()), len(readings.times), earliest, latest)


def read_chunk_bytes(volume: Volume, name: str, chunk: Extent) -> bytes:
    return volume.read(chunk.place, f'a chunk of {chunk.count} readings of series "{name}"')


def read_chunk(volume: Volume, name: str, chunk: Extent) -> Readings:
    reader = Reader(read_chunk_bytes(volume, name, chunk))
    times = [0] * chunk.count
    values = [0] * chunk.count
    time = 0
    step = 0
    value = 0
    for index in range(chunk.count):
        step += reader.signed()
        time += step
        value += reader.signed()
        times[index] = time
        values[index] = value
    return Readings(times, values)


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
