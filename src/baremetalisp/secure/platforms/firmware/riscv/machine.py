"""QEMU's RISC-V `virt` machine, and what passes over its one UART.

The host sends a length and that many bytes. The service sends a kind, a length and that many bytes.
"""

from typing import Final

from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.secure.platforms.firmware.region import Region

UART: Final = 0x1000_0000
UART_INTERRUPT: Final = 10
PLIC: Final = 0x0C00_0000

IMAGE: Final = Region(0x8020_0000, 4 * MIB)  # OpenSBI has the first 2 MiB of RAM, and jumps here.
DATA: Final = Region(IMAGE.end(), 4 * MIB)
STACK: Final = Region(DATA.end(), MIB)
ARENA: Final = Region(STACK.end(), 13 * MIB)

LENGTH_BYTES: Final = 4  # Little-endian.

STARTED: Final = 1  # The first byte that is not OpenSBI's text. It comes again after a crash.
REPLY: Final = 2
LOG: Final = 3
