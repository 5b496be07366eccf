"""The compiled service, in a child process under seccomp."""

import hashlib
import os
from pathlib import Path
from typing import Final

from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.process import ProcessConnection
from baremetalisp.toolchain.cache import (
    PACKAGE,
    PRIMITIVE_BODIES,
    SERVICE_SOURCES,
    cache_folder,
    cached_build,
    natives_option,
)

START: Final = PACKAGE / "secure/platforms/process/start.c"


def connect(setup: Setup) -> Connection:
    return run(executable(setup.natives), setup)


def run(program: Path, setup: Setup) -> Connection:
    image_hash = hashlib.sha256(program.read_bytes()).digest()
    return ProcessConnection([str(program)], setup, image_hash, environment={})


def executable(natives: Path | None = None, mode: str = "RELEASE") -> Path:
    """`mode` names a member of `aot.build.Mode`, which is imported only if there is something to build."""

    def build(output: Path) -> None:
        from baremetalisp.aot.build import Mode, Target, link
        from baremetalisp.toolchain.service import compiling, service_sources

        sources = service_sources(
            "baremetalisp.secure.platforms.process.platform", 'ProcessPlatform("native")', natives
        )
        sources += [PRIMITIVE_BODIES / "process.c", START]
        with compiling():
            link(sources, output, target=Target.host(), mode=Mode[mode], cache=cache_folder() / "zig")

    options = f"{os.uname().machine} {mode} {natives_option(natives)}"
    return cached_build("native-service", [*SERVICE_SOURCES, __file__], build, options)
