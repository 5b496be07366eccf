"""Raw memory. Nothing here is checked, so each use says why its address is in range.

Loads and stores are volatile, of exactly the stated width, and must be aligned. Under CPython they act on
this process's own memory, which lets a test point them at a `bytearray`.
"""

import ctypes

from baremetalisp.prim.integers import i64


def load8(address: i64) -> i64:
    return ctypes.c_uint8.from_address(address).value


def load16(address: i64) -> i64:
    return ctypes.c_uint16.from_address(address).value


def load32(address: i64) -> i64:
    return ctypes.c_uint32.from_address(address).value


def load64(address: i64) -> i64:
    return ctypes.c_int64.from_address(address).value


def store8(address: i64, value: i64) -> None:
    ctypes.c_uint8.from_address(address).value = value


def store16(address: i64, value: i64) -> None:
    ctypes.c_uint16.from_address(address).value = value


def store32(address: i64, value: i64) -> None:
    ctypes.c_uint32.from_address(address).value = value


def store64(address: i64, value: i64) -> None:
    ctypes.c_int64.from_address(address).value = value


def copy(destination: i64, source: i64, length: i64) -> None:
    """The ranges may overlap and need no alignment."""
    ctypes.memmove(destination, source, length)


def fill(destination: i64, byte: i64, length: i64) -> None:
    """Never optimised away, so it can wipe a secret."""
    ctypes.memset(destination, byte, length)


def address_of(buffer: bytes | bytearray) -> i64:
    """The first byte's address, valid while the buffer is in use and keeps its length."""
    if isinstance(buffer, bytes):
        return ctypes.cast(ctypes.c_char_p(buffer), ctypes.c_void_p).value or 0
    return ctypes.addressof((ctypes.c_char * len(buffer)).from_buffer(buffer))
