"""The numbers of classes. Each comes just before its subclasses, so that `isinstance` is a test of a range.

A program and its extension are compiled apart, so they take their numbers from different ranges. Exceptions
pass between the two, so each built-in one has a fixed range, with room for the subclasses of both.
"""

from dataclasses import dataclass, field
from typing import Final

from baremetalisp.aot.analysis.definitions import base_of
from baremetalisp.aot.analysis.exceptions import BUILT_IN_EXCEPTIONS

_RANGE: Final = 1 << 16
_FIRST_CLASS: Final = 16  # RT_FIRST_CLASS in core.h


@dataclass
class Numbering:
    """`ranges` has each class's number and its last subclass's. Functions are numbered from `next_free`."""

    classes: list[type]
    is_extension: bool
    ranges: dict[type, tuple[int, int]] = field(default_factory=dict)
    next_free: int = 0

    def __post_init__(self) -> None:
        self._number_exception(BaseException, _RANGE)
        self.next_free = self._number_subclasses(None, self._share(0))

    def _share(self, start: int) -> int:
        """The first number that this program may take from a range. The runtime's own classes come before."""
        return start + (_RANGE // 2 if self.is_extension else _FIRST_CLASS)

    def _number_subclasses(self, parent: type | None, number: int) -> int:
        for cls in self.classes:
            if base_of(cls) is parent and cls not in BUILT_IN_EXCEPTIONS:
                first, number = number, self._number_subclasses(cls, number + 1)
                self.ranges[cls] = (first, number - 1)
        return number

    def _number_exception(self, cls: type, first: int) -> int:
        self._number_subclasses(cls, self._share(first))
        end = first + _RANGE
        for subclass in BUILT_IN_EXCEPTIONS:
            if base_of(subclass) is cls:
                end = self._number_exception(subclass, end)
        self.ranges[cls] = (first, end - 1)
        return end
