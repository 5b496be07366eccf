"""An `i64` as a machine word. Nothing here overflows, and shift counts are taken modulo 64."""

from baremetalisp.prim.integers import i64

_MASK = (1 << 64) - 1


def word(bits: int) -> i64:
    """The word with these low 64 bits. Constants of 2**63 and above need it: `TOP: Final = word(1 << 63)`."""
    bits &= _MASK
    return bits - (1 << 64) if bits >> 63 else bits


def wrapping_add(left: i64, right: i64) -> i64:
    return word(left + right)


def wrapping_sub(left: i64, right: i64) -> i64:
    return word(left - right)


def wrapping_mul(left: i64, right: i64) -> i64:
    return word(left * right)


def shift_left(value: i64, count: i64) -> i64:
    """Bits that leave the top are lost."""
    return word(value << (count & 63))


def shift_right(value: i64, count: i64) -> i64:
    """Zeros enter at the top."""
    return word((value & _MASK) >> (count & 63))


def unsigned_less(left: i64, right: i64) -> bool:
    return left & _MASK < right & _MASK


def unsigned_less_equal(left: i64, right: i64) -> bool:
    return left & _MASK <= right & _MASK
