"""The numbers that a request may carry. The owner checks them before signing, and the service again."""

from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.wire.formats import MAX_EPSILON, MAX_REPLY_TIME, MAX_STAMP_BYTES
from baremetalisp.secure.wire.framing import LARGEST_INTEGER
from baremetalisp.secure.wire.messages import MAX_NONCE_BYTES, MAX_REPLY_SIZE, MIN_NONCE_BYTES, MIN_REPLY_SIZE


def check_fuel(fuel: int) -> None:
    if fuel > MAX_FUEL:
        raise fault(ErrorKind.FUEL, f"a request may ask for at most {MAX_FUEL} units of fuel")
    check_range("the fuel", fuel, 0, MAX_FUEL)


def check_reply_size(size: int) -> None:
    check_range("the reply size in bytes", size, MIN_REPLY_SIZE, MAX_REPLY_SIZE)


def check_reply_time(milliseconds: int) -> None:
    check_range("the reply time in milliseconds", milliseconds, 1, MAX_REPLY_TIME)


def check_privacy(epsilon: int, unit: int) -> None:
    check_range("a grant's epsilon in millionths", epsilon, 1, MAX_EPSILON)
    check_range("a grant's unit in seconds", unit, 1, LARGEST_INTEGER)


def check_serial(serial: int) -> None:
    check_range("a job's serial", serial, 0, LARGEST_INTEGER)


def check_version(version: int) -> None:
    check_range("an API's version", version, 0, LARGEST_INTEGER)


def check_nonce(nonce: bytes) -> None:
    check_range("a nonce's length in bytes", len(nonce), MIN_NONCE_BYTES, MAX_NONCE_BYTES)


def check_stamp(stamp: bytes) -> None:
    check_range("a stamp's length in bytes", len(stamp), 0, MAX_STAMP_BYTES)


def check_range(what: str, value: int, least: int, most: int) -> None:
    if value < least or value > most:
        raise fault(ErrorKind.INPUT, f"{what} must be from {least} to {most}, not {value}")
