"""The Pine64+ (Allwinner A64), under Trusted Firmware-A. It has never been run.

The A64 enforces nothing until its secure-boot fuse is burnt, and has no key that Linux cannot read.
"""

from typing import Final

from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.drivers.chip import AllwinnerA64
from baremetalisp.secure.platforms.firmware.drivers.gic import Gic
from baremetalisp.secure.platforms.firmware.drivers.ns16550 import Ns16550
from baremetalisp.secure.platforms.firmware.drivers.timer import SecureTimer
from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.secure.platforms.firmware.region import Region

DRAM: Final = 0x4000_0000
SECURE_BITS: Final = 25
SECURE_BYTES: Final = 1 << SECURE_BITS

BOARD: Final = Board(
    name="pine64",
    own_monitor=False,
    secure_ram=Region(DRAM, SECURE_BYTES),
    normal_ram=Region(DRAM + SECURE_BYTES, 1024 * MIB - SECURE_BYTES),
    window=Region(0x4800_0000, 16 * MIB),
    normal_entry=0x4A00_0000,
    console=Ns16550(0x01C2_8000, interrupt=32, width=4),
    chip=AllwinnerA64(memory_controller=0x01C1_E000, secure_bits=SECURE_BITS),
    gic=Gic(distributor=0x01C8_1000, cpu=0x01C8_2000),
    timer=SecureTimer(interrupt=29),
)
