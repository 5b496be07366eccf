"""Stage 9: from C to machine code, with the runtime."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import Enum
from importlib import metadata
from pathlib import Path

from baremetalisp.aot.errors import CompileError
from baremetalisp.aot.sources import RUNTIME, Profile

_FREESTANDING = RUNTIME / "freestanding.c"
_MOST_CACHED_OBJECTS = 500


_A53_ERRATUM = "+fix_cortex_a53_835769"


class Target(Enum):
    """Zig's name for the target, and for its processor."""

    LINUX_X86_64 = ("x86_64-linux-gnu.2.28", "baseline")
    LINUX_AARCH64 = ("aarch64-linux-gnu.2.28", "baseline" + _A53_ERRATUM)
    BARE_AARCH64 = ("aarch64-freestanding-none", "generic+el3-neon-fp_armv8+strict_align" + _A53_ERRATUM)
    BARE_AARCH64_FP = ("aarch64-freestanding-none", "generic+strict_align" + _A53_ERRATUM)
    BARE_RISCV64 = ("riscv64-freestanding-none", "generic_rv64+m+a+c+zicsr+zifencei")

    @staticmethod
    def host() -> Target:
        hosts = {"x86_64": Target.LINUX_X86_64, "aarch64": Target.LINUX_AARCH64}
        if platform.system() != "Linux" or platform.machine() not in hosts:
            raise CompileError(f"programs cannot be compiled for {platform.system()} on {platform.machine()}")
        return hosts[platform.machine()]

    @property
    def is_bare(self) -> bool:
        return "freestanding" in self.value[0]


class Mode(Enum):
    RELEASE = "release"
    STRESS = "stress"
    UBSAN = "ubsan"
    ASAN = "asan"


_COMMON_FLAGS = [
    "-std=gnu11",
    "-ffp-contract=off",  # a fused multiply-add rounds once where CPython rounds twice
    "-fno-math-errno",
    "-ffunction-sections",
    "-fdata-sections",
    "-fno-stack-protector",
    "-fno-asynchronous-unwind-tables",
    "-fno-unwind-tables",
    "-fomit-frame-pointer",
]
_MODE_FLAGS = {
    Mode.RELEASE: ["-O2", "-g0"],
    Mode.STRESS: ["-O2", "-g0", "-DRT_STRESS"],
    Mode.UBSAN: ["-O1", "-g0", "-fsanitize=undefined", "-fsanitize-trap=undefined"],
    # Locals must stay on the real stack, where the collector looks.
    Mode.ASAN: ["-O1", "-g1", "-fsanitize=address", "--param=asan-use-after-return=0", "-no-pie"],
}


def zig() -> str:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        raise CompileError("compiling needs the ziglang package: install baremetalisp[build]")
    return str(Path(package.origin).with_name("zig"))


@functools.cache
def _zig_version() -> str:
    return metadata.version("ziglang")


def _run(command: Sequence[str | Path]) -> str:
    finished = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if finished.returncode != 0:
        raise CompileError(finished.stderr.strip() or f"{command[0]} ended with status {finished.returncode}")
    return finished.stdout


def _cached(source: Path, folder: Path, command: Sequence[str], text: bytes, output_flag: str) -> Path:
    """The object file that the command makes of a source with this text. `folder` keeps it."""
    digest = hashlib.sha256(f"{_zig_version()} {command}".encode() + text)
    output = folder / f"{digest.hexdigest()[:32]}.o"
    if output.exists():
        with suppress(OSError):
            os.utime(output)
        return output
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        unfinished = Path(scratch) / f"{source.stem}.o"
        _run([*command, source, f"{output_flag}{unfinished}"])
        unfinished.replace(output)
    with suppress(OSError):  # Another build may be pruning too.
        for stale in sorted(folder.glob("*.o"), key=os.path.getmtime)[:-_MOST_CACHED_OBJECTS]:
            stale.unlink()
    return output


def _target_flags(target: Target, features: str = "") -> list[str]:
    triple, processor = target.value
    return [
        "-target",
        triple,
        f"-mcpu={processor}{features}",
        *(["-mcmodel=medany"] if target is Target.BARE_RISCV64 else []),
    ]


def _compile_zig(source: Path, folder: Path, target: Target, is_movable: bool, features: str) -> Path:
    """The source may import only the standard library, since the cache would not see a change elsewhere."""
    options = ["-OReleaseFast", "-fPIC" if is_movable else "-fno-PIC"]
    options += [
        "-fstrip",
        "-fsingle-threaded",
        "-ffunction-sections",
        "-fdata-sections",
        "-fno-unwind-tables",
    ]
    options += _target_flags(target, features)
    return _cached(source, folder, [zig(), "build-obj", *options], source.read_bytes(), "-femit-bin=")


def _driver(target: Target, mode: Mode) -> list[str]:
    if mode is not Mode.ASAN:
        placement = ["-ffreestanding", "-fno-pic"] if target.is_bare else ["-fPIE"]
        placement += ["-mabi=aapcs-soft"] if target is Target.BARE_AARCH64 else []
        return [zig(), "cc", *_target_flags(target), *placement]
    if target is not Target.host() or not shutil.which("gcc"):
        raise CompileError("AddressSanitizer needs gcc, and works only for the host")
    return ["gcc"]


def c_compiler(target: Target, mode: Mode = Mode.RELEASE) -> list[str]:
    """The command that compiles C as the runtime is compiled, less the files."""
    return [*_driver(target, mode), *_MODE_FLAGS[mode], *_COMMON_FLAGS]


def compile_objects(
    sources: Sequence[Path],
    folder: Path,
    *,
    target: Target,
    profile: Profile = Profile.HEAP,
    mode: Mode = Mode.RELEASE,
    flags: Sequence[str] = (),
    cache: Path | None = None,
    position_independent: bool = False,
    zig_features: str = "",
) -> list[Path]:
    """Compile `.c`, `.S` and `.zig` files and the runtime to object files, in `folder` or in `cache`.

    `flags` come last, and so win. Code for a process is always position-independent.
    `zig_features`, such as `+aes`, are what the `.zig` sources may use beyond the target's processor.
    """
    inputs = [*sources, *([_FREESTANDING] if target.is_bare else [])]
    if profile is Profile.HEAP:
        inputs += [*sorted(set(RUNTIME.glob("*.c")) - {_FREESTANDING}), RUNTIME / "library.zig"]
        inputs += [RUNTIME / "extras.zig"] if target.is_bare else []
    command = [
        *c_compiler(target, mode),
        f"-I{RUNTIME}",
        *(["-fPIE"] if position_independent else []),
        *flags,
    ]

    def compile_one(index: int, source: Path) -> Path:
        if source.suffix == ".zig":
            is_movable = position_independent or not target.is_bare
            return _compile_zig(source, cache or folder, target, is_movable, zig_features)
        if cache and source.suffix == ".c":
            # With its headers pasted in, the text is all that the object depends on.
            text = _run([*command, "-E", "-P", source]).encode()
            return _cached(source, cache, [*command, "-c"], text, "-o")
        _run([*command, "-c", source, "-o", folder / f"{index}.o"])
        return folder / f"{index}.o"

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(compile_one, range(len(inputs)), inputs))


def link(
    sources: Sequence[Path],
    output: Path,
    *,
    target: Target,
    profile: Profile = Profile.HEAP,
    mode: Mode = Mode.RELEASE,
    linker_script: Path | None = None,
    flags: Sequence[str] = (),
    cache: Path | None = None,
    zig_features: str = "",
) -> None:
    """Compile `.c`, `.S` and `.zig` files and link them with the runtime.

    `flags` come last, and so win. `cache` is a folder in which compiled files may be kept.
    """
    linking = ["-Wl,--gc-sections", *([f"-Wl,-T,{linker_script}"] if linker_script else [])]
    if mode is not Mode.ASAN:
        linking += ["-s"] if target.is_bare else ["-s", "-pie"]
    with tempfile.TemporaryDirectory() as scratch:
        objects = compile_objects(
            sources,
            Path(scratch),
            target=target,
            profile=profile,
            mode=mode,
            flags=flags,
            cache=cache,
            zig_features=zig_features,
        )
        # Zig builds its support library anew for each mode, and only ASan needs one of its own.
        linker = c_compiler(target, mode if mode is Mode.ASAN else Mode.RELEASE)
        _run([*linker, *linking, *objects, *([] if target.is_bare else ["-lm"]), *flags, "-o", output])
