"""What the firmware needs to know about a board."""

from dataclasses import dataclass

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.drivers.chip import Chip
from baremetalisp.secure.platforms.firmware.drivers.entropy import Entropy
from baremetalisp.secure.platforms.firmware.drivers.flash import CfiFlash
from baremetalisp.secure.platforms.firmware.drivers.gic import Gic
from baremetalisp.secure.platforms.firmware.drivers.gic_v3 import GicV3
from baremetalisp.secure.platforms.firmware.drivers.power import Power
from baremetalisp.secure.platforms.firmware.drivers.timer import SecureTimer
from baremetalisp.secure.platforms.firmware.drivers.uart import Uart
from baremetalisp.secure.platforms.firmware.features import has_gic_registers
from baremetalisp.secure.platforms.firmware.region import Region


@dataclass
class Board:
    """Each file of this package defines one, as BOARD. All addresses are physical, and below 4 GiB."""

    # `info` and the attestation token give this as the backend.
    name: str
    # The image runs at its start.
    secure_ram: Region
    normal_ram: Region
    # The only normal memory that the kernel maps. Start and size are multiples of 2 MiB.
    window: Region
    # Where the normal world starts.
    normal_entry: i64
    console: Uart

    # False where the image is the BL32 payload of Trusted Firmware-A. The next four are only for our monitor.
    own_monitor: bool = True
    # The cores that PSCI can start, numbered by their lowest level of affinity. Any others sleep for ever.
    cores: i64 = 1
    # What the normal world gets in x0.
    device_tree: i64 = 0
    counter_hertz: i64 = 0
    power: Power | None = None

    # Whichever of our monitor and our kernel boots first prepares it.
    chip: Chip | None = None
    gic: Gic | None = None
    # What stands in the place of `gic` if the processor has the system registers of a GICv3.
    gic_v3: GicV3 | None = None
    # It needs the GIC. Without one, only an interrupt of the normal world ends a time slice.
    timer: SecureTimer | None = None
    # Without it, the client that opens a device's folder keeps the store there.
    flash: CfiFlash | None = None
    # Without it, such a client also supplies the entropy. A board with `flash` then makes no keys.
    entropy: Entropy | None = None
    # A UART that only the secure world can reach. It needs the GIC, and may be the console.
    sensor: Uart | None = None
    # The normal world's UART that the relay listens to, on a board that is emulated.
    doorbell: Uart | None = None
    # Whether the hardware keeps `secure_ram`, and `flash` if there is one, from the normal world.
    guards_secrets: bool = False
    # Whether the board exists only in an emulator.
    is_virtual: bool = False

    def interrupt_controller(self) -> Gic | None:
        return self.gic_v3 if self.gic_v3 is not None and has_gic_registers() else self.gic

    def is_emulated(self) -> bool:
        chip = self.chip
        return self.is_virtual or (chip is not None and chip.is_emulated())
