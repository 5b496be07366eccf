"""QEMU's `virt` machine, with `secure=on`."""

from typing import Final

from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.drivers.entropy import DeviceTreeSeed
from baremetalisp.secure.platforms.firmware.drivers.flash import CfiFlash
from baremetalisp.secure.platforms.firmware.drivers.gic import Gic
from baremetalisp.secure.platforms.firmware.drivers.gic_v3 import GicV3
from baremetalisp.secure.platforms.firmware.drivers.pl011 import Pl011
from baremetalisp.secure.platforms.firmware.drivers.power import GpioPower
from baremetalisp.secure.platforms.firmware.drivers.timer import SecureTimer
from baremetalisp.secure.platforms.firmware.layout import KIB, MIB
from baremetalisp.secure.platforms.firmware.region import Region

# The store follows the image's slot. Moving that boundary would cost every device its keys and readings.
FLASH_BYTES: Final = 64 * MIB
IMAGE_SLOT_BYTES: Final = 4 * MIB

UART_HERTZ: Final = 24_000_000
SECURE_UART: Final = Pl011(0x0904_0000, interrupt=40, clock_hertz=UART_HERTZ)

BOARD: Final = Board(
    name="qemu",
    secure_ram=Region(0x0E00_0000, 16 * MIB),
    normal_ram=Region(0x4000_0000, 128 * MIB),
    window=Region(0x4600_0000, 32 * MIB),
    normal_entry=0x4020_0000,
    console=SECURE_UART,
    cores=4,
    device_tree=0x4800_0000,
    counter_hertz=62_500_000,
    power=GpioPower(0x090B_0000, off_pin=0, reset_pin=1),
    gic=Gic(distributor=0x0800_0000, cpu=0x0801_0000),
    gic_v3=GicV3(distributor=0x0800_0000, redistributors=0x080A_0000, cores=4),
    timer=SecureTimer(interrupt=29),
    flash=CfiFlash(
        Region(IMAGE_SLOT_BYTES, FLASH_BYTES - IMAGE_SLOT_BYTES), sector_bytes=256 * KIB, buffer_bytes=4 * KIB
    ),
    entropy=DeviceTreeSeed(Region(0x4000_0000, MIB)),
    sensor=SECURE_UART,
    doorbell=Pl011(0x0900_0000, interrupt=33, clock_hertz=UART_HERTZ),
    guards_secrets=True,
    is_virtual=True,
)
