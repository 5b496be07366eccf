"""Builds Trusted Firmware-A for QEMU, and installs it with an image of ours as its BL32 payload."""

import shutil
import tempfile
from pathlib import Path
from typing import Final

from baremetalisp.firmware.boards import qemu, qemu_tfa
from emulation import debian
from emulation.workshop import cached_folder, run

PACKAGE_OFFSET: Final = 0x4_0000
"""Where in the flash the first stage looks for the others."""

_STAGES: Final = ("bl1", "bl2", "bl31")
_OPTIONS: Final = (
    "PLAT=qemu",
    "SPD=opteed",
    "CROSS_COMPILE=aarch64-linux-gnu-",
    "LDFLAGS=--no-warn-rwx-segments",
    # Its console is the normal world's UART, which is the relay's doorbell.
    "LOG_LEVEL=0",
    # The normal world starts as it does under our own monitor.
    "ARM_LINUX_KERNEL_AS_BL33=1",
    f"PRELOADED_BL33_BASE={qemu_tfa.BOARD.normal_entry:#x}",
    f"ARM_PRELOADED_DTB_BASE={qemu.BOARD.device_tree:#x}",
)


def source() -> Path:
    return debian.source("arm-trusted-firmware")


def stages() -> Path:
    """A folder with bl1.bin, bl2.bin and bl31.bin."""

    def fill(folder: Path) -> None:
        build = folder / "build"
        run("make", "--jobs=2", f"BUILD_BASE={build}", *_OPTIONS, *_STAGES, folder=source())
        for stage in _STAGES:
            shutil.copy(build / "qemu" / "release" / f"{stage}.bin", folder)
        shutil.rmtree(build)

    return cached_folder("trusted-firmware-qemu", _OPTIONS, fill)


def flash_contents(payload: bytes) -> bytes:
    """The start of a secure flash that boots `payload`."""
    built = stages()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bl32.bin").write_bytes(payload)
        parts = ("--tb-fw", built / "bl2.bin", "--soc-fw", built / "bl31.bin", "--tos-fw", "bl32.bin")
        run("fiptool", "create", *parts, "fip.bin", folder=folder)
        first_stage = (built / "bl1.bin").read_bytes()
        return first_stage.ljust(PACKAGE_OFFSET, b"\0") + (folder / "fip.bin").read_bytes()
