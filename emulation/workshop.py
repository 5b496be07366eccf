"""Runs outside tools, and keeps what they make in the user's cache."""

import fcntl
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from baremetalisp.errors import BLispError
from baremetalisp.toolchain.cache import cache_folder, fingerprint


def run(*command: str | Path, folder: Path | None = None, given: bytes = b"") -> bytes:
    """What the command prints."""
    try:
        finished = subprocess.run(command, cwd=folder, input=given, capture_output=True)
    except FileNotFoundError:
        hint = "emulation/debian-packages.txt lists the packages that are needed"
        raise BLispError("device", f"{command[0]} is not installed", hint=hint) from None
    if finished.returncode != 0:
        complaint = finished.stderr.decode(errors="replace").strip()
        raise BLispError("device", f"{command[0]} failed: {complaint}")
    return finished.stdout


@contextmanager
def locked(name: str) -> Iterator[Path]:
    """A path in the cache, which no other process uses until the block ends."""
    path = cache_folder() / "emulation" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield path


def cached_folder(name: str, recipe: object, fill: Callable[[Path], object]) -> Path:
    """The folder that `fill` fills. It is made again only when `recipe` prints differently."""
    with locked(f"{name}-{fingerprint([], repr(recipe)).hex()[:16]}") as folder:
        if not folder.exists():
            print(f"Preparing {name} (once)...", file=sys.stderr, flush=True)
            unfinished = folder.with_suffix(".work")
            shutil.rmtree(unfinished, ignore_errors=True)
            unfinished.mkdir()
            fill(unfinished)
            unfinished.rename(folder)
        return folder
