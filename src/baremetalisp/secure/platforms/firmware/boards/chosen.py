"""The board for which the monitor, the kernel and the relay are compiled.

The image builder gives the compiler a module of its own under this name. This one is for type checkers.
"""

from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD

__all__ = ["BOARD"]
