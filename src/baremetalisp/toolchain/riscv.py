"""The image for RISC-V: the service as the only program, and then the API text."""

import struct
from pathlib import Path
from typing import Final

from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.riscv import machine
from baremetalisp.toolchain import firmware
from baremetalisp.toolchain.cache import SERVICE_SOURCES, cached_build, natives_option

_FIRMWARE_SOURCES: Final = (
    "secure/platforms/firmware/riscv",
    "secure/platforms/firmware/drivers",
    "secure/platforms/firmware/header.py",
    "secure/platforms/firmware/region.py",
)


def riscv_image(board_name: str, api: bytes, natives: Path | None) -> bytes:
    image = bytearray(_service(natives).read_bytes() + api)
    struct.pack_into("<I", image, header.API_OFFSET, len(image) - len(api))
    struct.pack_into("<I", image, header.IMAGE_BYTES, len(image))
    return bytes(image)


def _service(natives: Path | None) -> Path:
    def build(output: Path) -> None:
        from baremetalisp.toolchain.service import service_sources

        platform = "baremetalisp.secure.platforms.firmware.riscv.platform"
        sources = service_sources(platform, "RiscvPlatform()", natives, _FIRMWARE_SOURCES)
        sources.append(firmware.FIRMWARE / "riscv" / "entry.S")
        symbols = {
            **firmware.placement(machine.IMAGE.start, machine.DATA),
            "STACK_START": machine.STACK.start,
            "STACK_END": machine.STACK.end(),
            "ARENA_START": machine.ARENA.start,
            "ARENA_END": machine.ARENA.end(),
        }
        firmware.link_program(sources, output, symbols, has_heap=True, target="BARE_RISCV64")

    sources = (*SERVICE_SOURCES, *_FIRMWARE_SOURCES, *firmware.LINKING, __file__)
    return cached_build("riscv-service", sources, build, natives_option(natives))
