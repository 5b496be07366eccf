"""Compiles the programs that make up an image: the monitor, the kernel, the service and the relay."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Final

from baremetalisp.secure.platforms.firmware.boards.board import Board
from baremetalisp.secure.platforms.firmware.layout import (
    MIB,
    MONITOR_STACK_STRIDE,
    SERVICE_CODE,
    SERVICE_DATA,
    Layout,
)
from baremetalisp.secure.platforms.firmware.region import Region
from baremetalisp.toolchain.cache import PACKAGE, SERVICE_SOURCES, cache_folder, cached_build, natives_option
from baremetalisp.toolchain.elf import flatten
from baremetalisp.toolchain.errata import VENEER_BYTES, without_erratum_843419

FIRMWARE: Final = PACKAGE / "secure/platforms/firmware"

LINKING: Final = ("secure/platforms/firmware/program.ld", "toolchain/elf.py", "toolchain/errata.py", __file__)
"""The sources that every program depends on through `link_program`."""

_BOARDS: Final = "baremetalisp.secure.platforms.firmware.boards"
_NO_HEAP_SOURCES: Final = (
    "aot",
    "prim",
    "relay",
    "secure/runtime",
    "secure/platforms/firmware",
    "secure/wire/messages.py",
    "secure/lang/limits.py",
    *LINKING,
)
# The Raspberry Pis have none. The Pine64 should, but we have not run them there.
_BOARDS_WITH_AES: Final = ("qemu", "qemu-tfa")
_SERVICE_FIRMWARE: Final = (
    "secure/platforms/firmware/user",
    "secure/platforms/firmware/system_calls.py",
    "secure/platforms/firmware/clock.py",
    "secure/platforms/firmware/keeper.py",
    "secure/platforms/firmware/drivers/timer.py",
)


def load_board(name: str) -> Board:
    board: Board = import_module(_board_module(name)).BOARD
    return board


def monitor(board_name: str) -> Path:
    board = load_board(board_name)
    layout = Layout(board)
    symbols = {
        **placement(layout.image_start, layout.monitor_data),
        "STACK_TOP": layout.monitor_stack_top(0),
        "STACK_STRIDE": MONITOR_STACK_STRIDE,
        "TABLES": layout.monitor_tables.start,
        "CORES": board.cores,
        "KERNEL_OFFSET": layout.kernel_offset,
    }
    return _no_heap_program(
        FIRMWARE / "monitor", ("boot", "prepare_core", "main", "fatal"), board_name, symbols
    )


def kernel(board_name: str) -> Path:
    layout = Layout(load_board(board_name))
    symbols = {
        **placement(layout.image_start + layout.kernel_offset, layout.kernel_data),
        "OWN_MEMORY": layout.kernel_stack.start,
        "OWN_MEMORY_END": layout.kernel_data.end(),
        "STACK_TOP": layout.kernel_stack.end(),
        "TABLES": layout.kernel_tables.start,
    }
    return _no_heap_program(FIRMWARE / "kernel", ("boot", "enter", "fatal"), board_name, symbols)


def relay(board_name: str) -> Path:
    """It runs at the board's `normal_entry`."""
    return _no_heap_program(
        PACKAGE / "relay", ("main",), board_name, normal_world_placement(load_board(board_name))
    )


def service(natives: Path | None = None, board_name: str = "qemu") -> Path:
    """The same on every board that has our kernel, but for whether it uses AES instructions."""
    # The service has only normal memory, and the kernel lets it be unaligned, so ciphers may load words.
    features = "-strict_align" + "+aes" * (board_name in _BOARDS_WITH_AES)

    def build(output: Path) -> None:
        from baremetalisp.toolchain.service import service_sources

        platform = "baremetalisp.secure.platforms.firmware.user.platform"
        sources = service_sources(platform, "KernelPlatform()", natives, _SERVICE_FIRMWARE)
        sources.append(FIRMWARE / "user" / "entry.S")
        symbols = placement(SERVICE_CODE, SERVICE_DATA)
        link_program(sources, output, symbols, has_heap=True, target="BARE_AARCH64_FP", zig_features=features)

    shared = ("secure/platforms/firmware/layout.py", "secure/platforms/firmware/program.h", *LINKING)
    sources = (*SERVICE_SOURCES, *_SERVICE_FIRMWARE, *shared)
    return cached_build("firmware-service", sources, build, f"{natives_option(natives)}{features}")


def placement(code: int, data: Region) -> dict[str, int]:
    return {"CODE_BASE": code, "DATA_BASE": data.start, "DATA_LIMIT": data.size}


def normal_world_placement(board: Board) -> dict[str, int]:
    data = Region(board.normal_entry + MIB, MIB // 2)
    return {**placement(board.normal_entry, data), "STACK_TOP": board.normal_entry + 2 * MIB}


def link_program(
    sources: Sequence[Path],
    output: Path,
    symbols: Mapping[str, int],
    has_heap: bool,
    target: str = "BARE_AARCH64",
    zig_features: str = "",
) -> None:
    """Make a flat binary. `symbols` are the addresses that the linker script and the assembly refer to."""
    from baremetalisp.aot.build import Profile, Target, link
    from baremetalisp.toolchain.service import compiling

    script = output.with_suffix(".ld")
    definitions = "".join(
        f"{name} = {value:#x};\n" for name, value in {**symbols, "VENEER_BYTES": VENEER_BYTES}.items()
    )
    script.write_text(definitions + (FIRMWARE / "program.ld").read_text())
    profile = Profile.HEAP if has_heap else Profile.NO_HEAP
    with compiling():
        link(
            sources,
            output,
            target=Target[target],
            profile=profile,
            linker_script=script,
            # Otherwise Zig's soft floats reach only the first 2 GiB, where that machine has no RAM.
            flags=["-fPIC"] if target == "BARE_RISCV64" else [],
            cache=cache_folder() / "zig",
            zig_features=zig_features,
        )
    flat = flatten(output.read_bytes(), symbols["CODE_BASE"])
    output.write_bytes(without_erratum_843419(flat) if "AARCH64" in target else flat)


def _no_heap_program(
    folder: Path, exports: Sequence[str], board_name: str, symbols: Mapping[str, int]
) -> Path:
    """`folder` has the program's `entry.py` and `entry.S`."""
    name = folder.name

    def build(output: Path) -> None:
        from baremetalisp.aot.build import Profile, Program, translate
        from baremetalisp.toolchain.service import compiling

        chosen, translated = output.with_name("chosen.py"), output.with_suffix(".c")
        chosen.write_text(f'from {_board_module(board_name)} import BOARD\n\n__all__ = ["BOARD"]\n')
        module = ".".join((*folder.relative_to(PACKAGE.parent).parts, "entry"))
        names = tuple(f"{name}_{export}" for export in exports)
        with compiling():
            program = Program(
                module, exports=names, profile=Profile.NO_HEAP, modules={_board_module("chosen"): chosen}
            )
            translated.write_text(translate(program, cache_folder() / "mypy"), encoding="utf-8")
        link_program([translated, folder / "entry.S"], output, symbols, has_heap=False)

    return cached_build(f"{board_name}-{name}", _NO_HEAP_SOURCES, build)


def _board_module(name: str) -> str:
    return f"{_BOARDS}.{name.replace('-', '_')}"
