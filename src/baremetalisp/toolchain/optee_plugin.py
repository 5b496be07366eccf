"""Builds the plugin with which `tee-supplicant` keeps the file of a large store."""

from pathlib import Path, PurePosixPath
from typing import Final

from baremetalisp.secure.platforms.optee import flash, objects, plain_file
from baremetalisp.toolchain.cache import cached_build
from baremetalisp.toolchain.optee import run_tool, uuid_in_c

_SOURCE: Final = Path(__file__).with_name("supplicant_plugin.c")


def build_plugin() -> bytes:
    """Make the shared library, for any 64-bit Arm Linux. It depends on no dev kit."""
    from baremetalisp.aot.build import Target, c_compiler, zig
    from baremetalisp.toolchain.service import TOOLCHAIN, compiling

    commands = ("RESERVE", "READ", "WRITE", "ERASE", "SYNC")
    shared = {
        **{name: getattr(plain_file, name) for name in commands},
        "UUID": uuid_in_c(),
        "PATH": f'"{plain_file.PATH}"',
        "FOLDER": f'"{PurePosixPath(plain_file.PATH).parent}"',
        "PIECE_BYTES": plain_file.PIECE_BYTES,
        "SECTOR_BYTES": objects.SECTOR_BYTES,
        "MOST_BYTES": flash.MOST_BYTES,
        "ERROR_STORAGE_NO_SPACE": objects.ERROR_STORAGE_NO_SPACE,
    }
    options = ["-fPIC", "-fno-builtin", *(f"-D{name}={value}" for name, value in shared.items())]

    def build(output: Path) -> None:
        with compiling():
            compiler = c_compiler(Target.BARE_AARCH64_FP)
            run_tool(output.parent, *compiler, *options, "-c", _SOURCE, "-o", "plugin.o")
            linking = ["--shared", "--no-undefined", "--strip-all", "-z", "noexecstack"]
            run_tool(output.parent, zig(), "ld.lld", *linking, "plugin.o", "-o", output)

    return cached_build(
        "supplicant.plugin", [_SOURCE, __file__], build, f"{options} {TOOLCHAIN}"
    ).read_bytes()
