"""The `qemu` backend: our firmware behind TrustZone, on QEMU's `virt` machine."""

import os
from collections.abc import Mapping, Sequence
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.qemu.machine import FIRST_FREE_DESCRIPTOR, Emulator, require_qemu
from baremetalisp.host.backends.qemu.smc_client import RelayedConnection
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.platforms.firmware.boards import qemu
from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.wire.messages import RequestTag
from baremetalisp.toolchain import assemble, firmware

MACHINE_ARGUMENTS: Final = ("-machine", "virt,secure=on", "-cpu", "cortex-a53")


class QemuConnection(RelayedConnection):
    """A session that flushes the flash file, as QEMU never does, before a reply may acknowledge a change."""

    def __init__(self, emulator: Emulator, flash: int) -> None:
        super().__init__(emulator)
        self._flash = flash

    def exchange(self, request: bytes) -> bytes:
        reply = super().exchange(request)
        if request[1:2] != bytes([RequestTag.EVAL]):
            try:
                os.fsync(self._flash)
            except OSError as error:
                raise _unwritable(error) from None
        return reply


def connect(setup: Setup) -> Connection:
    require_qemu()
    api = _installed_api(setup.flash)
    if setup.api is not None and len(setup.api) <= MAX_TEXT_BYTES:  # The service refuses a longer one.
        api = setup.api
    install_image(setup.flash, assemble.build_image("qemu", api, setup.natives))
    return QemuConnection(boot(setup.flash, firmware.relay("qemu").read_bytes(), setup.console), setup.flash)


def boot(
    flash: int,
    normal_world: bytes,
    console: int | None = None,
    arguments: Sequence[str] = (),
    files: Mapping[int, int] | None = None,
    board: Board = qemu.BOARD,
) -> Emulator:
    """Start the image that is installed in `flash`."""
    drive = f"if=pflash,unit=0,format=raw,file=/dev/fd/{FIRST_FREE_DESCRIPTOR}"
    everything = [*MACHINE_ARGUMENTS, "-drive", drive, *arguments]
    descriptors = {FIRST_FREE_DESCRIPTOR: flash, **(files or {})}
    return Emulator(board, everything, descriptors, normal_world, console)


def install_image(flash: int, image: bytes) -> None:
    """Put `image` at the start of the flash. The store, and so the device's keys, stay as they are."""
    if len(image) > qemu.IMAGE_SLOT_BYTES:
        message = f"the image takes {len(image)} bytes, but the flash has room for {qemu.IMAGE_SLOT_BYTES}"
        raise BLispError("input", message)
    try:
        if os.fstat(flash).st_size == 0:
            os.ftruncate(flash, qemu.FLASH_BYTES)
        if os.pread(flash, len(image), 0) != image:
            written = 0
            while written < len(image):
                written += os.pwrite(flash, image[written:], written)
    except OSError as error:
        raise _unwritable(error) from None


def _unwritable(error: OSError) -> BLispError:
    return BLispError("storage", f"cannot write the flash file: {error.strerror}")


def _installed_api(flash: int) -> bytes:
    """The API text that the device was created with, which goes into each newer image too."""
    size = os.fstat(flash).st_size
    if size not in (0, qemu.FLASH_BYTES):
        raise BLispError("storage", f"flash.img has {size} bytes, but on qemu it has {qemu.FLASH_BYTES}")
    return assemble.read_api("qemu", lambda offset, length: os.pread(flash, length, offset))
