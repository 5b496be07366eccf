"""The integers of static Python that fit a machine word."""

from typing import TYPE_CHECKING, TypeGuard

# Only the type checker needs the real one, so a device's Python gets by with the standard library.
if TYPE_CHECKING:
    from mypy_extensions import i64
else:
    i64 = int

__all__ = ["i64", "is_small"]


def is_small(value: object) -> TypeGuard[int]:
    """Whether it is an `int` that compiled code holds in a tagged word. Compiled, this tests only the tag."""
    return type(value) is int and -(2**62) <= value < 2**62
