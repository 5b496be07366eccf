"""The Raspberry Pi 4, and QEMU's `raspi4b`: a Pi 3 with its devices moved, a faster counter and a GIC."""

from dataclasses import replace
from typing import Final

from baremetalisp.secure.platforms.firmware.boards import raspi3
from baremetalisp.secure.platforms.firmware.drivers.broadcom_rng import Rng200
from baremetalisp.secure.platforms.firmware.drivers.chip import Bcm2837
from baremetalisp.secure.platforms.firmware.drivers.gic import Gic
from baremetalisp.secure.platforms.firmware.drivers.ns16550 import Ns16550
from baremetalisp.secure.platforms.firmware.drivers.pl011 import Pl011
from baremetalisp.secure.platforms.firmware.drivers.timer import SecureTimer
from baremetalisp.secure.platforms.firmware.drivers.watchdog import WatchdogPower

PERIPHERALS: Final = 0xFE00_0000
CHIP: Final = Bcm2837(core_registers=0xFF80_0000)

BOARD: Final = replace(
    raspi3.BOARD,
    name="raspi4",
    console=Ns16550(PERIPHERALS + raspi3.MINI_UART, interrupt=125, width=4),
    counter_hertz=54_000_000,
    chip=CHIP,
    power=WatchdogPower(PERIPHERALS + raspi3.WATCHDOG),
    gic=Gic(distributor=0xFF84_1000, cpu=0xFF84_2000),
    timer=SecureTimer(interrupt=29),
    entropy=Rng200(PERIPHERALS + raspi3.GENERATOR, CHIP),
    doorbell=Pl011(PERIPHERALS + raspi3.PL011, interrupt=153, clock_hertz=48_000_000),
)
