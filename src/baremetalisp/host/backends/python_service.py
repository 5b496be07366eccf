"""The `python` backend's child process."""

import gc
import mmap
import sys
from importlib import import_module

from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.meter import BYTES_PER_FUEL
from baremetalisp.secure.lang.natives import WORLD_SLICE
from baremetalisp.secure.platforms.process.platform import ProcessPlatform
from baremetalisp.secure.service.natives.context import Native
from baremetalisp.secure.service.server import serve

_ALLOCATIONS_PER_COLLECTION = 100_000
# CPython's objects are about twice the size of compiled code's.
_BYTES_BETWEEN_POLLS = 2 * WORLD_SLICE * BYTES_PER_FUEL


class _CPythonPlatform(ProcessPlatform):
    def poll(self) -> None:
        """Raise `MemoryError` while some memory is left. CPython needs it to unwind, and may die without."""
        try:
            mmap.mmap(-1, _BYTES_BETWEEN_POLLS, flags=mmap.MAP_PRIVATE).close()
        except OSError:
            # This is slower, but counts what the allocator has freed and kept.
            bytes(_BYTES_BETWEEN_POLLS)


def main(glue: str) -> None:
    """`glue` is the folder that `write_glue` filled, or empty if there is no natives module."""
    allow_deep_nesting()
    sys.set_int_max_str_digits(0)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    natives: list[Native] = []
    if glue:
        sys.path.insert(0, glue)
        natives = import_module("blisp_natives").natives()
    serve(_CPythonPlatform("python"), natives)
