"""The files of the Linux guest: Debian's packages, the libraries that `blisp` needs, and an initramfs."""

import compileall
import os
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from baremetalisp.host.folder import NewFolder, Settings
from baremetalisp.owner import DevicePublicKey
from baremetalisp.toolchain.cache import cached_build
from emulation import debian
from emulation.workshop import cached_folder, run

PROJECT: Final = Path(__file__).parent.parent
GUEST_FILES: Final = Path(__file__).parent / "guest"

_PACKAGES: Final = ("busybox-static", "python3", "libteec1", "optee-client-dev")
_PYTHON_PACKAGES: Final = "usr/lib/python3/dist-packages"
_ARM_WHEELS: Final = (
    "--only-binary=:all:",
    "--platform=manylinux2014_aarch64",
    "--platform=manylinux_2_28_aarch64",
)
# SQL runs on the asker's machine, and these would not fit in the memory of a Pi, which holds all its files.
_ONLY_FOR_SQL: Final = ("duckdb", "numpy", "pyarrow", "pytz", "sqlglot")
_RARELY_IMPORTED: Final = re.compile(r"/(lexers|styles|pydoc_data|unittest|distutils|lib2to3)/")


def system() -> Path:
    """The guest's /usr and /lib. Its python3 has only the standard library."""

    def fill(folder: Path) -> None:
        debian.unpack(_PACKAGES, folder)
        (folder / _PYTHON_PACKAGES / "baremetalisp").mkdir(parents=True)
        compile_python(folder / "usr" / "lib")

    return cached_folder("debian-arm64", _PACKAGES, fill)


def libraries() -> Path:
    """What the `blisp` command needs on a device, in versions that Debian lacks. That leaves out SQL."""
    dependencies = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    requirements = [each for each in dependencies if not each.startswith(_ONLY_FOR_SQL)]

    def fill(folder: Path) -> None:
        version = (system() / "usr/bin/python3").readlink().name.removeprefix("python")
        where = (f"--target={folder}", f"--python-version={version}", "--no-compile")
        run(sys.executable, "-m", "pip", "install", *where, *_ARM_WHEELS, *requirements)
        compile_python(folder)

    return cached_folder("python-libraries-arm64", requirements, fill)


def compile_python(folder: Path) -> None:
    """Spare the guest this slow work. It ignores the result if its Python is not of our version."""
    compileall.compile_dir(folder, quiet=2, rx=_RARELY_IMPORTED)


def libteec_client(source: Path) -> Path:
    """Compile a C program for the guest."""

    def build(output: Path) -> None:
        usr = system() / "usr"
        libteec = ("-idirafter", usr / "include", usr / "lib/aarch64-linux-gnu/libteec.so")
        run("aarch64-linux-gnu-gcc", "-O2", "-Wall", "-Wextra", "-Werror", source, *libteec, "-o", output)

    return cached_build(source.stem, [source], build)


def initramfs(device_key: bytes | None, programs: Mapping[str, bytes] = {}) -> bytes:
    """Pack the guest's first file system, with further `programs` by their paths.

    With the key of a device that has an owner, /root/device is its folder.
    """
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        for folder in ("bin", "modules", "root"):
            (root / folder).mkdir()
        shutil.copy(GUEST_FILES / "init", root)
        shutil.copy(GUEST_FILES / "blisp", root / "bin")
        shutil.copy(GUEST_FILES / "supplicant", root / "bin")
        for path, contents in programs.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(contents)
            (root / path).chmod(0o755)
        shutil.copy(system() / "bin" / "busybox", root / "bin")
        shutil.copy(libteec_client(PROJECT / "examples/libteec/blisp-client.c"), root / "bin/blisp-client")
        shutil.copytree(PROJECT / "examples", root / "root" / "examples")
        for position, module in enumerate(debian.KERNEL_MODULES):
            shutil.copy(debian.kernel() / f"{module}.ko", root / "modules" / f"{position:02}-{module}.ko")
        if device_key is not None:
            with NewFolder(root / "root" / "device") as device:
                os.close(device.begin())
                device.finish(Settings("tee", device_key, None), DevicePublicKey(device_key).pem())
        names = b"\0".join(bytes(path.relative_to(root)) for path in sorted(root.rglob("*")))
        return run("cpio", "--create", "--null", "--format=newc", "--owner=0:0", folder=root, given=names)
