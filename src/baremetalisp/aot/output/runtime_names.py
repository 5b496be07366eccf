"""What the compiler must know of the runtime's C. The C compiler refuses a program if these are wrong."""

from typing import Final

ERRORS: Final = (
    AssertionError,
    AttributeError,
    IndexError,
    KeyError,
    MemoryError,
    NotImplementedError,
    OSError,
    OverflowError,
    RecursionError,
    RuntimeError,
    TypeError,
    UnboundLocalError,
    UnicodeDecodeError,
    UnicodeEncodeError,
    ValueError,
    ZeroDivisionError,
)
"""The exceptions that the runtime raises, which are those of its `RtError`."""

_I64: Final = ("abs", "add", "bit_length", "floordiv", "lshift", "mod", "mul", "rshift", "sub")
_CONTAINERS: Final = ("buffer", "bytearray", "bytes", "list", "str")
WITHOUT_HEAP: Final = frozenset(
    [
        *(f"rt_i64_{operation}" for operation in _I64),
        *(f"rt_{container}_{operation}" for container in _CONTAINERS for operation in ("get", "length")),
        *("rt_bytearray_set", "rt_list_at", "rt_list_set", "rt_ord", "rt_text_equal", "rt_to_i64"),
    ]
)
"""The operations of `core.h`, which are all that the no-heap profile may call."""
