"""Short ways to drive a store on the NOR model."""

import struct

import pytest
from support.devices.nor import Board, NorFlash
from support.store.store_driver import merged_rows

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.flash.medium import CHACHA
from baremetalisp.secure.service.store.store import AFTER_LATEST, EARLIEST, Store, create_store, open_store
from baremetalisp.secure.wire.messages import BeginAppend

SETTINGS = Settings(b"s" * 32, b"x" * 32, False, ["sensor"])
JOB = b"j" * 32


# The `either_code` fixture puts a `compiled_store.Compiled` here.
compiled = None


def new_store(flash=None, api=None, settings=SETTINGS, mebibytes=0, cipher=CHACHA):
    flash = flash or NorFlash()
    if compiled:
        return compiled.create(flash, settings, api, mebibytes, cipher)
    return create_store(Board(flash), settings, api, mebibytes=mebibytes, cipher=cipher)


def open_on(flash):
    return compiled.open(flash) if compiled else open_store(Board(flash))


def flash_of(store):
    return store.volume.flash if isinstance(store, Store) else store.flash


def reopen(store):
    return open_on(flash_of(store))


def sample(count, start=0):
    return [(60 * n, n * n % 1000 - 300) for n in range(start, start + count)]


def rows(readings):
    return b"".join(struct.pack("<qq", *reading) for reading in readings)


def append(store, name, readings, decimals=1, time_decimals=0):
    store.appender.begin(BeginAppend(name, decimals, time_decimals, False))
    store.appender.add(rows(readings))
    return store.appender.finish([])[0]


def readings_of(store, name, start=EARLIEST, end=AFTER_LATEST):
    found, position = [], 0
    while (chunk := store.read(name, position, start, end)) is not None:
        found += zip(chunk.times, chunk.values, strict=True)
        position = chunk.next_position
    return found


def room_of(store):
    """What an unsigned append may take. It is below zero in a store that is more than full."""
    return (
        store.appender.room().open_to_anyone() if isinstance(store, Store) else store.ask("room").numbers[0]
    )


def merged(store, names, of_windows=False):
    """Each reading's index, time and value, in order of time."""
    if isinstance(store, Store):
        return list(struct.iter_unpack("<qqq", merged_rows(store, names, of_windows)))
    return list(struct.iter_unpack("<qqq", store.ask("merged", *names, of_windows).blobs[0]))


def windows_of(store, name):
    """For each start of a window of the rollup: its count, sum, least and greatest."""
    rows, windows = merged(store, [name], True), {}
    for at in range(0, len(rows), 5):
        count, high, low, least, greatest = (value for _, _, value in rows[at : at + 5])
        add_to_window(windows, rows[at][1], count, high * 2**64 + low % 2**64, least, greatest)
    return windows


def add_to_window(windows, start, count, total, least, greatest):
    old = windows.get(start, (0, 0, least, greatest))
    windows[start] = (old[0] + count, old[1] + total, min(old[2], least), max(old[3], greatest))


def spoil(flash, place):
    """Flip a bit of an object, and of its copy if it has one."""
    for offset in filter(None, (place.offset, place.second)):
        flash.data[offset] ^= 1


def state_of(store):
    """All that can be read from a store."""
    series = {
        s.name: (s.decimals, s.count, s.capacity, s.rolling, s.dropped, readings_of(store, s.name))
        for s in store.all_series()
    }
    return series, store.api_text(), store.api_version(), store.last_serial(), store.last_reply(JOB)


def whole_state_of(store):
    """`state_of`, what the owner has decided, and the rollups."""
    windows = {each.name: windows_of(store, each.name) for each in store.all_series() if each.rollup}
    return state_of(store), store.settings, store.policy(), store.bookmarks(), windows


def fill(store, name):
    """Append until the store refuses, and return what it took."""
    taken = []
    for size in (100, 10, 1):
        while True:
            batch = sample(size, len(taken))
            try:
                append(store, name, batch)
            except Fault as refusal:
                assert "the store is full" in str(refusal)
                break
            taken += batch
    return taken


def refuses(kind, message):
    return pytest.raises(Fault, match=message, check=lambda fault: fault.diagnostic.kind is kind)
