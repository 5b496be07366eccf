"""Puts firmware images together from compiled programs. Only a natives module needs the compiler again."""

import struct
from collections.abc import Callable
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.layout import PAGE_BYTES, Layout
from baremetalisp.secure.platforms.firmware.region import round_up
from baremetalisp.toolchain import firmware
from baremetalisp.toolchain.riscv import riscv_image

_FIELD: Final = struct.Struct("<I")


def trustzone_image(board_name: str, api: bytes, natives: Path | None) -> bytes:
    return assemble(board_name, firmware.service(natives, board_name).read_bytes(), api)


BOARDS: Final[dict[str, Callable[[str, bytes, Path | None], bytes]]] = {
    "qemu": trustzone_image,
    "qemu-tfa": trustzone_image,
    "raspi3": trustzone_image,
    "raspi4": trustzone_image,
    "pine64": trustzone_image,
    "riscv": riscv_image,
}


def build_image(board_name: str, api: bytes = b"", natives: Path | None = None) -> bytes:
    """An empty `api` stands for the built-in one."""
    if board_name not in BOARDS:
        raise BLispError(
            "input", f"there is no board {board_name!r}", hint=f"choose from {', '.join(BOARDS)}"
        )
    return BOARDS[board_name](board_name, api, natives)


def prebuilt_images() -> list[Path]:
    """What a wheel carries, so that the `qemu` backend needs no compiler."""
    return [firmware.monitor("qemu"), firmware.kernel("qemu"), firmware.service(), firmware.relay("qemu")]


def assemble(board_name: str, service: bytes, api: bytes) -> bytes:
    """The board's monitor and kernel, then `service` and `api`, as the firmware's `header` describes."""
    board = firmware.load_board(board_name)
    kernel = Layout(board).kernel_offset
    image = bytearray(firmware.monitor(board_name).read_bytes() if board.own_monitor else b"")
    assert len(image) <= kernel, "the monitor has outgrown MONITOR_IMAGE_BYTES"
    image = image.ljust(kernel, b"\0") + firmware.kernel(board_name).read_bytes()
    service_offset = round_up(len(image), PAGE_BYTES)
    image = image.ljust(service_offset, b"\0") + service + api

    name = board.name.encode()
    assert header.BOARD_NAME + len(name) <= header.HEADER_BYTES
    image[kernel + header.BOARD_NAME : kernel + header.BOARD_NAME + len(name)] = name
    _FIELD.pack_into(image, kernel + header.BOARD_NAME_BYTES, len(name))
    _FIELD.pack_into(image, kernel + header.SERVICE_OFFSET, service_offset)
    _FIELD.pack_into(image, kernel + header.API_OFFSET, len(image) - len(api))
    _FIELD.pack_into(image, kernel + header.IMAGE_BYTES, len(image))
    return bytes(image)


def read_api(board_name: str, read: Callable[[int, int], bytes]) -> bytes:
    """The API text of the image that `read(offset, length)` gives. It is empty if there is no image."""
    kernel = Layout(firmware.load_board(board_name)).kernel_offset
    fields = read(kernel, header.HEADER_BYTES).ljust(header.HEADER_BYTES, b"\0")
    (start,) = _FIELD.unpack_from(fields, header.API_OFFSET)
    (end,) = _FIELD.unpack_from(fields, header.IMAGE_BYTES)
    return read(start, end - start) if 0 < end - start <= MAX_TEXT_BYTES else b""
