"""Each operation takes two words and gives one, under CPython and in the no-heap profile."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Final

from baremetalisp.prim import memory
from baremetalisp.prim.integers import i64


@dataclass(frozen=True)
class Range:
    start: i64
    length: i64

    def holds(self, address: i64) -> bool:
        return self.start <= address < self.start + self.length


class State(IntEnum):
    IDLE = 0
    BUSY = 5


class Device(ABC):
    @abstractmethod
    def write(self, value: i64) -> i64: ...


class Adder(Device):
    def __init__(self) -> None:
        self.total: i64 = 0
        self.state = State.IDLE
        self.last: Range | None = None

    def write(self, value: i64) -> i64:
        repeated = self.last == Range(value, 1)
        self.total += value + self.state + repeated
        self.state = State.BUSY if value % 2 else State.IDLE
        self.last = Range(value, 1)
        return self.total


class Sink(Device):
    def write(self, value: i64) -> i64:
        return -1


RANGES: Final = (Range(-4, 3), Range(2, 2**62))
DEVICES: Final = [Adder(), Sink(), None]
PAGE: Final = bytearray(4096)


def find(address: i64) -> Range | None:
    for candidate in RANGES:
        if candidate.holds(address):
            return candidate
    return None


def records(left: i64, right: i64) -> i64:
    found = find(left)
    return right if found is None else found.length + (found == find(right))


def devices(left: i64, right: i64) -> i64:
    device = DEVICES[left % len(DEVICES)]
    return device.write(right) if device else 0


def texts(left: i64, right: i64) -> i64:
    total = b"\x01\xff"[left % 2]
    for index, character in enumerate("text" if right > 0 else State.BUSY.name):
        total += index * ord(character) + (character == "t")
    quotient, remainder = divmod(total, 7)
    return quotient * 100 + remainder


def raw_memory(left: i64, right: i64) -> i64:
    start = memory.address_of(PAGE)
    memory.fill(start, right & 255, 32)
    memory.store64(start + 8, left)
    memory.store16(start + 16, right)
    memory.copy(start + 1, start + 7, 12)
    PAGE[-1] = 3
    return memory.load32(start + 4) + memory.load8(start + 4095) + PAGE[2] + memory.load16(start + 10)


def checks(left: i64, right: i64) -> i64:
    assert left != 1
    if left == 2:
        raise ValueError(f"never formatted {right}")
    return PAGE[left] + right


def misalignment(left: i64, right: i64) -> i64:
    return memory.address_of(PAGE) % 4096


OPERATIONS: Final[list[Callable[[i64, i64], i64]]] = [
    records,
    devices,
    texts,
    raw_memory,
    checks,
    misalignment,
]


def run(operation: i64, left: i64, right: i64) -> i64:
    return OPERATIONS[operation](left, right)
