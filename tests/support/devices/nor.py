"""A model of NOR flash that can lose power, and a board to hold it."""

import random
from enum import Enum

from baremetalisp.secure.service.platform import Flash, Platform


class PowerCut(BaseException):
    """Not an `Exception`, since no code runs after the power has gone."""


class Cut(Enum):
    """What becomes of the operation under way."""

    BEFORE = "it has not begun"
    PARTLY = "only its first bytes have changed"
    BITS = "any of its bits may have changed"
    GARBAGE = "as BITS, but an erase leaves anything at all, since chips first program the sector"
    AFTER = "it has finished"
    CACHED = "as with a file, any operation since the last sync may be missing"


class NorFlash(Flash):
    def __init__(self, sector_size=2048, sector_count=32, fill=0xFF):
        self.size = sector_size
        self.data = bytearray([fill]) * (sector_size * sector_count)
        self.operations = 0
        self.bytes_read = 0
        self.erases = [0] * sector_count
        self.half_erased = set()
        self.undo = []  # (offset, old bytes, new bytes) since the last sync
        self.cut_at = None
        self.traffic = None  # set it to a list to record (operation, offset, length)

    def copy(self):
        flash = NorFlash(self.size, self.sector_count())
        flash.data[:] = self.data
        flash.half_erased = set(self.half_erased)
        return flash

    def cut_power(self, after, how):
        """Let that many more operations finish, and fail during the next."""
        self.cut_at, self.how, self.random = self.operations + after, how, random.Random(after)

    def sector_size(self):
        return self.size

    def sector_count(self):
        return len(self.erases)

    def read(self, offset, length):
        assert 0 <= offset <= offset + length <= len(self.data)
        self.bytes_read += length
        self.note("read", offset, length)
        return bytes(self.data[offset : offset + length])

    def program(self, offset, data):
        sector = offset // self.size
        assert offset % 4 == 0 and len(data) % 4 == 0
        assert sector == (offset + len(data) - 1) // self.size
        assert sector not in self.half_erased, "cells that were half erased do not hold their charge"
        old = self.data[offset : offset + len(data)]
        assert bits(old) & bits(data) == bits(data), "programming cannot set a bit"
        self.operate(offset, data, erasing=False)

    def erase(self, sector):
        self.erases[sector] += 1
        self.half_erased.add(sector)
        self.operate(sector * self.size, b"\xff" * self.size, erasing=True)
        self.half_erased.remove(sector)

    def sync(self):
        self.operate(0, b"", erasing=False)
        self.undo.clear()

    def note(self, operation, offset, length):
        if self.traffic is not None:
            self.traffic.append((operation, offset, length))

    def operate(self, offset, new, erasing):
        self.note("erase" if erasing else "program" if new else "sync", offset, len(new))
        old = bytes(self.data[offset : offset + len(new)])
        failing = self.operations == self.cut_at
        self.operations += 1
        self.undo.append((offset, old, new))
        self.data[offset : offset + len(new)] = self.torn(old, new, erasing) if failing else new
        if failing:
            if self.how is Cut.CACHED:
                self.lose_cached_writes()
            if erasing and self.how is Cut.BEFORE:
                self.half_erased.remove(offset // self.size)
            self.cut_at = None
            self.undo.clear()  # no cache outlives the power
            raise PowerCut

    def torn(self, old, new, erasing):
        if self.how is Cut.BEFORE:
            return old
        if self.how is Cut.PARTLY:
            done = self.random.randint(0, len(new))
            return new[:done] + old[done:]
        noise = self.random.randbytes(len(new))
        if self.how is Cut.GARBAGE and erasing:
            return noise
        if self.how in (Cut.BITS, Cut.GARBAGE):
            return (bits(old) & bits(noise) | bits(new) & ~bits(noise)).to_bytes(len(new))
        return new

    def lose_cached_writes(self):
        for offset, old, _ in reversed(self.undo):
            self.data[offset : offset + len(old)] = old
        for offset, _, new in self.undo:
            if self.random.random() < 0.5:
                self.data[offset : offset + len(new)] = new


def bits(data):
    return int.from_bytes(data)


class Board(Platform):
    """As much of a platform as the store needs."""

    def __init__(self, flash, has_entropy=True):
        self.chip = flash
        self.has_entropy = has_entropy

    def flash(self):
        return self.chip

    def entropy(self, length):
        return random.randbytes(length) if self.has_entropy else None

    def unused(self, *arguments):
        raise AssertionError("the store has no need of this")

    backend = image_hash = initial_api = log = receive = reply = unused
