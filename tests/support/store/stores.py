"""Short ways to drive a store on the NOR model."""

import struct

import pytest
from support.devices.nor import Board, NorFlash

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.store.flash.header import Settings
from baremetalisp.secure.service.store.store import AFTER_LATEST, EARLIEST, Store, create_store, open_store

SETTINGS = Settings(b"s" * 32, b"x" * 32, False, ["sensor"])
JOB = b"j" * 32


# The `either_code` fixture puts a `compiled_store.Compiled` here.
compiled = None


def new_store(flash=None, api=None):
    flash = flash or NorFlash()
    return compiled.create(flash, SETTINGS, api) if compiled else create_store(Board(flash), SETTINGS, api)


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
    store.appender.begin(name, decimals, time_decimals, False)
    store.appender.add(rows(readings))
    return store.appender.finish([])[0]


def readings_of(store, name, start=EARLIEST, end=AFTER_LATEST):
    found, position = [], 0
    while (chunk := store.read(name, position, start, end)) is not None:
        found += zip(chunk.times, chunk.values, strict=True)
        position = chunk.next_position
    return found


def state_of(store):
    """All that can be read from a store."""
    series = {
        s.name: (s.decimals, s.count, s.capacity, s.rolling, s.dropped, readings_of(store, s.name))
        for s in store.all_series()
    }
    return series, store.api_text(), store.api_version(), store.last_serial(), store.last_reply(JOB)


def whole_state_of(store):
    """`state_of`, and what the owner has decided."""
    return state_of(store), store.settings, store.policy(), store.bookmarks()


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
