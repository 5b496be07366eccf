"""The compiled service, in a child process under seccomp."""

import contextlib
import functools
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

# For each kind of processor, what the cipher needs in order to use its AES instructions.
AES_FEATURES: Final = {"x86_64": ("aes", "avx"), "aarch64": ("aes",)}


def connect(setup: Setup) -> Connection:
    return run(executable(setup.natives), setup)


def run(program: Path, setup: Setup) -> Connection:
    image_hash = hashlib.sha256(program.read_bytes()).digest()
    return ProcessConnection([str(program)], setup, image_hash, environment={})


@functools.cache
def has_aes_instructions() -> bool:
    """Whether this machine has them. `BLISP_NO_AES=1` makes it pass for one that does not."""
    needed = AES_FEATURES.get(os.uname().machine)
    if needed is None or os.environ.get("BLISP_NO_AES"):
        return False
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return set(needed) <= set(line.split())
    return False


def executable(natives: Path | None = None, mode: str = "RELEASE", with_aes: bool | None = None) -> Path:
    """Return the service's program, which uses AES instructions if this machine has them.

    `mode` names a member of `aot.build.Mode`, which is imported only if there is something to build.
    """
    uses_aes = has_aes_instructions() if with_aes is None else with_aes
    features = "".join(f"+{name}" for name in AES_FEATURES.get(os.uname().machine, ()) if uses_aes)

    def build(output: Path) -> None:
        from baremetalisp.aot.build import Mode, Target, link
        from baremetalisp.toolchain.service import compiling, service_sources

        sources = service_sources(
            "baremetalisp.secure.platforms.process.platform", 'ProcessPlatform("native")', natives
        )
        sources += [PRIMITIVE_BODIES / "process.c", START]
        with compiling():
            link(
                sources,
                output,
                target=Target.host(),
                mode=Mode[mode],
                cache=cache_folder() / "zig",
                zig_features=features,
            )

    options = f"{os.uname().machine}{features} {mode} {natives_option(natives)}"
    return cached_build("native-service", [*SERVICE_SOURCES, __file__], build, options)
