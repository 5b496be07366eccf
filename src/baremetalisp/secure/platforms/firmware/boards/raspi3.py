"""The Raspberry Pi 3, and QEMU's `raspi3b`. Nothing on it keeps secure RAM from the normal world."""

from typing import Final

from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.drivers.broadcom_rng import Bcm2835Rng
from baremetalisp.secure.platforms.firmware.drivers.chip import Bcm2837
from baremetalisp.secure.platforms.firmware.drivers.ns16550 import Ns16550
from baremetalisp.secure.platforms.firmware.drivers.pl011 import Pl011
from baremetalisp.secure.platforms.firmware.drivers.watchdog import WatchdogPower
from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.secure.platforms.firmware.region import Region

PERIPHERALS: Final = 0x3F00_0000
WATCHDOG: Final = 0x10_0000
GENERATOR: Final = 0x10_4000
PL011: Final = 0x20_1000
MINI_UART: Final = 0x21_5040

BOARD: Final = Board(
    name="raspi3",
    secure_ram=Region(0x1000_0000, 16 * MIB),
    normal_ram=Region(0, 1024 * MIB),
    window=Region(0x1100_0000, 16 * MIB),
    # examples/boards/config.txt has the boot firmware load the kernel and its tree at these two.
    normal_entry=0x0200_0000,
    device_tree=0x0100_0000,
    console=Ns16550(PERIPHERALS + MINI_UART, interrupt=29, width=4),
    cores=4,
    counter_hertz=19_200_000,
    chip=Bcm2837(core_registers=0x4000_0000),
    power=WatchdogPower(PERIPHERALS + WATCHDOG),
    entropy=Bcm2835Rng(PERIPHERALS + GENERATOR),
    doorbell=Pl011(PERIPHERALS + PL011, interrupt=57, clock_hertz=48_000_000),
)
