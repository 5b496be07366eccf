"""Where everything lies in secure RAM, and in the service's address space. See docs/audit/firmware.md."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.region import Region
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

KIB: Final = 1024
MIB: Final = 1024 * KIB
PAGE_BYTES: Final = 4 * KIB
BLOCK_BYTES: Final = 2 * MIB

MONITOR_IMAGE_BYTES: Final = 20 * KIB
MONITOR_STACK_STRIDE: Final = 2 * PAGE_BYTES  # A guard page, and then the stack.
SENSOR_BUFFER_BYTES: Final = 16 * KIB

# The service's addresses are the same on every board, and above all physical ones. The gaps are unmapped.
SERVICE_CODE: Final = 0x10_0000_0000
SERVICE_DATA: Final = Region(SERVICE_CODE + 16 * MIB, 4 * MIB)
SERVICE_STACK: Final = Region(SERVICE_CODE + 32 * MIB, MIB)
SERVICE_ARENA: Final = SERVICE_CODE + 64 * MIB


class Layout:
    """The image is at the bottom of secure RAM and privileged memory at the top. The service has the rest."""

    def __init__(self, board: Board) -> None:
        self.image_start = board.secure_ram.start
        self.kernel_offset: i64 = MONITOR_IMAGE_BYTES if board.own_monitor else 0
        self.service_end = board.secure_ram.end()

        monitor_pages = 1 if board.own_monitor else 0
        self.monitor_data = self.take(monitor_pages * (1 + 3 * board.cores))
        self.monitor_stacks = self.take(monitor_pages * board.cores * MONITOR_STACK_STRIDE // PAGE_BYTES)
        self.monitor_tables = self.take(monitor_pages * 8)

        self.kernel_data = self.take((MAX_MESSAGE_BYTES + SENSOR_BUFFER_BYTES) // PAGE_BYTES + 4)
        self.kernel_tables = self.take(board.secure_ram.size // BLOCK_BYTES + 16)
        self.kernel_stack = self.take(1)
        self.take(1)  # Its guard page.

    def monitor_stack_top(self, core: i64) -> i64:
        """It leaves a cache line free above the stack, for the core's gate."""
        return self.monitor_stacks.start + (core + 1) * MONITOR_STACK_STRIDE - 64

    def take(self, pages: i64) -> Region:
        self.service_end -= pages * PAGE_BYTES
        return Region(self.service_end, pages * PAGE_BYTES)
