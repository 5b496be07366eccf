"""A board in memory, in static Python: its flash can lose power, and its entropy and clock repeat."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service.platform import Clock, Flash, Platform

SECTOR_BYTES: Final = 8192
SECTORS: Final = 24
# Each step of an input may poll or read this often, which ends any request that has asked for much fuel.
PATIENCE: Final = 400


class Cancelled(Exception):
    """The client has given up."""


class MemoryFlash(Flash):
    def __init__(self, image: bytes) -> None:
        self.data = bytearray(image)
        self.writes_left: i64 = -1  # until the power fails, if it is not negative
        self.patience: i64 = PATIENCE

    def sector_size(self) -> i64:
        return SECTOR_BYTES

    def sector_count(self) -> i64:
        return SECTORS

    def read(self, offset: i64, length: i64) -> bytes:
        self.try_patience()
        if offset < 0 or length < 0 or offset + length > len(self.data):
            raise fault(ErrorKind.STORAGE, "that lies outside the flash")
        return bytes(self.data[offset : offset + length])

    def program(self, offset: i64, data: bytes) -> None:
        self.use_power()
        for index in range(len(data)):
            self.data[offset + index] &= data[index]

    def erase(self, sector: i64) -> None:
        self.use_power()
        self.data[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES] = b"\xff" * SECTOR_BYTES

    def sync(self) -> None:
        self.use_power()

    def use_power(self) -> None:
        if self.writes_left == 0:
            raise Cancelled("the power has failed")
        self.writes_left -= 1

    def try_patience(self) -> None:
        self.patience -= 1
        if self.patience < 0:
            raise Cancelled("it took too long")


class Board(Platform):
    def __init__(self, image: bytes, draws: i64) -> None:
        self.chip = MemoryFlash(image)
        self.state: i64 = draws
        self.now: i64 = 0
        self.uart = b""

    def backend(self) -> str:
        return "fuzzer"

    def image_hash(self) -> bytes:
        return bytes(32)

    def initial_api(self) -> bytes:
        return b""

    def flash(self) -> Flash | None:
        return self.chip

    def entropy(self, length: i64) -> bytes | None:
        drawn = bytearray()
        for _ in range(length):
            self.state = self.state * 48271 % 2147483647
            drawn.append((self.state >> 8) & 0xFF)
        return bytes(drawn)

    def log(self, text: str) -> None:
        pass

    def receive(self) -> bytes | None:
        return None

    def reply(self, message: bytes) -> None:
        pass

    def poll(self) -> None:
        self.chip.patience -= 20
        self.chip.try_patience()

    def sensor_input(self) -> bytes:
        lines = self.uart
        self.uart = b""
        return lines

    def clock(self) -> Clock:
        return Clock.RUNNING

    def microseconds(self) -> i64:
        self.now += 10
        return self.now

    def work_until(self, deadline: i64) -> None:
        self.now = max(self.now, deadline)

    def storage_is_visible(self) -> bool:
        return False
