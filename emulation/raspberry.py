"""The Raspberry Pis as QEMU plays them. As on the boards, the cores start in EL3, in the image at 0."""

from dataclasses import replace
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.host.backends.qemu.machine import QEMU
from baremetalisp.secure.platforms.firmware.boards import raspi3, raspi4
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.secure.platforms.firmware.region import Region
from emulation import debian
from emulation.workshop import cached_folder

_NEWER_QEMU: Final = (("qemu-system-arm",), "bookworm-backports")


class Pi(NamedTuple):
    board: Board
    machine: str
    chip: str
    tree: str
    """The name of its device tree in Debian's kernel."""


PIS: Final = {
    "raspi3": Pi(raspi3.BOARD, "raspi3b", "bcm2837", "bcm2837-rpi-3-b"),
    # QEMU has only the model with 2 GiB.
    "raspi4": Pi(
        replace(raspi4.BOARD, normal_ram=Region(0, 2048 * MIB)), "raspi4b", "bcm2838", "bcm2711-rpi-4-b"
    ),
}


def program(pi: Pi) -> list[str]:
    """The command that starts a QEMU which has this machine."""
    return [QEMU] if pi.machine == "raspi3b" else newer_qemu()


def machine_arguments(pi: Pi, image: Path, cores: int) -> list[str]:
    return [
        *("-machine", pi.machine, "-global", f"{pi.chip}.enabled-cpus={cores}"),
        *("-global", "arm_gic.has-security-extensions=on"),
        *("-device", f"loader,file={image},addr=0,force-raw=on"),
    ]


def newer_qemu() -> list[str]:
    """The command that starts the QEMU of Debian 12's backports, which is unpacked into the cache."""
    packages, suite = _NEWER_QEMU
    folder = cached_folder("qemu", _NEWER_QEMU, lambda empty: debian.unpack_for_host(packages, empty, suite))
    libraries = ":".join(str(path) for path in sorted(folder.glob("**/lib/*-linux-gnu")))
    return ["env", f"LD_LIBRARY_PATH={libraries}", str(folder / "usr" / "bin" / QEMU)]
