"""Room on Python's stack for the deepest source that the language admits."""

import sys
from typing import Final

from baremetalisp.lang.limits import MAX_NESTING

_FRAMES_PER_LEVEL: Final = 40


def allow_deep_nesting() -> None:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), MAX_NESTING * _FRAMES_PER_LEVEL))
