"""The 64-bit integer type of static Python."""

from typing import TYPE_CHECKING

# Only the type checker needs the real one, so a device's Python gets by with the standard library.
if TYPE_CHECKING:
    from mypy_extensions import i64
else:
    i64 = int

__all__ = ["i64"]
