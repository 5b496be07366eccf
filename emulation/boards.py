"""A `Device` on each board that QEMU can play but that is not a backend.

A board's flash file holds all that it boots from.
"""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Final

from baremetalisp.host.backends import qemu
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.backends.qemu.machine import FIRST_FREE_DESCRIPTOR, Emulator
from baremetalisp.host.backends.qemu.smc_client import RelayedConnection
from baremetalisp.host.channel import Link
from baremetalisp.host.device import Device
from baremetalisp.secure.platforms.firmware.boards import qemu_tfa
from baremetalisp.secure.wire.messages import Request
from baremetalisp.toolchain import assemble, firmware
from emulation import raspberry, trusted_firmware
from emulation.riscv import UartConnection


def boot_qemu_tfa(setup: Setup, arguments: Sequence[str] = ()) -> RelayedConnection:
    """The normal world is the same as on `qemu`, and so is its relay."""
    relay = firmware.relay("qemu").read_bytes()
    arguments = [*arguments, *trusted_firmware.empty_tree_arguments()]
    return RelayedConnection(qemu.boot(setup.flash, relay, setup.console, arguments, board=qemu_tfa.BOARD))


def boot_pi(name: str, setup: Setup, cores: int = 1, store: int | None = None) -> RelayedConnection:
    """Boot the image in `setup.flash`. With `store`, the device's store is kept in that file.

    QEMU lets a Pi 3's core spin while it waits for PSCI, so by default only the first is powered.
    """
    pi = raspberry.PIS[name]
    arguments = raspberry.machine_arguments(pi, Path(f"/dev/fd/{FIRST_FREE_DESCRIPTOR}"), cores)
    relay = firmware.relay(name).read_bytes()
    files = {FIRST_FREE_DESCRIPTOR: setup.flash}
    emulator = Emulator(pi.board, arguments, files, relay, setup.console, raspberry.program(pi))
    return RelayedConnection(emulator, store)


def boot_riscv(setup: Setup) -> UartConnection:
    return UartConnection(setup.flash, setup.console)


BOOT: Final[dict[str, Callable[[Setup], Connection]]] = {
    "qemu-tfa": boot_qemu_tfa,
    "raspi3": partial(boot_pi, "raspi3"),
    "raspi4": partial(boot_pi, "raspi4"),
    "riscv": boot_riscv,
}


def new_flash(board: str, api: bytes = b"", sign_key: Path | None = None) -> int:
    """A file with no name, which holds the board's image with `api` built in.

    With `sign_key`, `qemu-tfa` boots only what that key has signed.
    """
    image = assemble.build_image(board, api)
    flash = anonymous_file("blisp-flash")
    if board in ("qemu", "qemu-tfa"):
        qemu.install_image(
            flash, image if board == "qemu" else trusted_firmware.flash_contents(image, sign_key)
        )
    else:
        os.write(flash, image)
    return flash


def start(boot: Callable[[Setup], Connection], setup: Setup, opening: Request | None = None) -> Device:
    """The device takes over the descriptors in `setup`, and boots when it is first asked something."""
    return Device(Link("qemu", setup, opening, lambda _, setup: boot(setup)))
