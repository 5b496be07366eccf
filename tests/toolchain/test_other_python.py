"""An image has the same bytes whichever Python builds it. The second Python comes from Debian."""

import hashlib
import os
import shlex
import subprocess
import sys

import pytest

from baremetalisp.toolchain.assemble import build_image
from baremetalisp.toolchain.cache import PACKAGE, cache_folder
from baremetalisp.toolchain.service import TOOLCHAIN
from emulation import debian
from emulation.workshop import cached_folder, run

pytestmark = pytest.mark.platforms

# 3.13 has other built-in exceptions than 3.11, other hashes, and another way to sum floats.
VERSION, SUITE = ("3.13", "trixie") if sys.version_info < (3, 12) else ("3.11", "bookworm")
BUILD = """\
import hashlib, sys
sys.executable = sys.argv[1]  # The compiler runs in a child, which must start the same way.
from baremetalisp.toolchain.assemble import build_image
print("%d.%d" % sys.version_info[:2], hashlib.sha256(build_image("qemu")).hexdigest())
"""


def other_python():
    """A folder with Debian's other Python, and in `packages` a mypy that was compiled for it."""

    def fill(folder):
        parts = [f"{prefix}python{VERSION}-minimal" for prefix in ("", "lib")]
        debian.unpack_for_host([*parts, f"libpython{VERSION}-stdlib"], folder, SUITE)
        options = ["--only-binary=:all:", f"--python-version={VERSION}", f"--target={folder / 'packages'}"]
        run(sys.executable, "-m", "pip", "install", "--no-compile", *options, f"mypy=={TOOLCHAIN['mypy']}")

    return cached_folder("other-python", (VERSION, SUITE, TOOLCHAIN), fill)


def write_launcher(path, folder):
    """A newer Debian's Python comes with its own C library, which only that library's loader can load."""
    libraries = ":".join(map(str, sorted(folder.glob("**/lib/*-linux-gnu"))))
    loader = next(folder.glob("**/lib/*-linux-gnu/ld-linux-*"), None)
    start = [str(loader), "--library-path", libraries] if loader else ["env", f"LD_LIBRARY_PATH={libraries}"]
    command = shlex.join([*start, str(folder / "usr" / "bin" / f"python{VERSION}")])
    path.write_text(f'#!/bin/sh\nPYTHONHOME={shlex.quote(str(folder / "usr"))} exec {command} "$@"\n')
    path.chmod(0o755)


def test_another_python_builds_the_same_image(tmp_path):
    ours = hashlib.sha256(build_image("qemu")).hexdigest()
    folder, launcher = other_python(), tmp_path / "python"
    write_launcher(launcher, folder)
    # It has its own builds, and shares only the objects of C that is the same to the letter.
    cache = cache_folder() / f"python{VERSION}"
    cache.mkdir(exist_ok=True)
    if not (cache / "zig").is_symlink():
        (cache / "zig").symlink_to("../zig")
    import_path = os.pathsep.join(
        [str(folder / "packages"), str(PACKAGE.parent), *(each for each in sys.path if "-packages" in each)]
    )
    finished = subprocess.run(
        [launcher, "-B", "-c", BUILD, launcher],
        env=os.environ | {"PYTHONPATH": import_path, "BLISP_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert finished.stdout.split() == [VERSION, ours], finished.stderr
