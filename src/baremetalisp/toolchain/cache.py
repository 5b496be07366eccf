"""Compiled services and images, found by the hash of all that they are built from.

A build is looked for in the package (a wheel carries some), then in the user's cache, and is otherwise
made. A name that holds the hash of the sources cannot lead to a stale file.
"""

import fcntl
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError

PACKAGE: Final = Path(__file__).parent.parent
RUNTIME: Final = PACKAGE / "secure" / "runtime"
PRIMITIVE_BODIES: Final = RUNTIME / "primitives"
PREBUILT: Final = PACKAGE / "prebuilt"

SERVICE_LAYERS: Final = (
    "aot",
    "prim",
    "secure/runtime",
    "secure/lang",
    "secure/wire",
    "secure/service",
    "secure/extension",
    "secure/platforms/process",
)
"""The parts of the package that every compiled service depends on."""

SERVICE_SOURCES: Final = (*SERVICE_LAYERS, "toolchain/natives", "toolchain/service.py")
"""Those, and the code that builds them into a service."""

MAX_CACHE_BYTES: Final = 512 * 2**20
_IN_USE_SECONDS: Final = 3600
_SOURCE_SUFFIXES: Final = (".py", ".lisp", ".c", ".h", ".zig", ".S", ".s", ".ld")

_within_build: Final = ContextVar("within_build", default=False)


def cache_folder() -> Path:
    if chosen := os.environ.get("BLISP_CACHE_DIR"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "baremetalisp")


def cached_build(
    name: str,
    sources: Iterable[str | Path],
    build: Callable[[Path], object],
    options: str = "",
    quietly: bool = False,
) -> Path:
    """The file that `build(output)` makes from `sources`, built only if nobody has built it yet.

    Sources are files or folders, absolute or relative to the package. `options` is whatever else the
    result depends on. `output` lies in an empty folder, which `build` may use for its own files.
    A build is announced on standard error, unless it is done `quietly` or as a part of another.
    """
    inputs = list(sources)

    def current_name() -> str:
        return f"{fingerprint(inputs, options).hex()[:32]}-{name}"

    # This goes round again only if a source was edited during its build.
    while True:
        product = cache_folder() / "builds" / current_name()
        if (PREBUILT / product.name).exists():
            return PREBUILT / product.name
        if _mark_used(product):
            return product
        try:
            _build_once(name, product, build, current_name, quietly)
        except OSError as error:
            hint = f"the cache is {cache_folder()}; set BLISP_CACHE_DIR to use another folder"
            raise BLispError("device", f"cannot build {name}: {error}", hint=hint) from None


def fingerprint(sources: Iterable[str | Path], options: str = "") -> bytes:
    """Depends on the contents and on the names within each source, but not on where a source lies."""
    digest = hashlib.sha256(options.encode())
    for source in sources:
        root = os.path.join(PACKAGE, source)
        for path in _source_files(root):
            with open(path, "rb", buffering=0) as file:
                contents = file.read()
            digest.update(os.fsencode(f"\0{os.path.basename(root)}{path[len(root) :]}\0{len(contents)}\0"))
            digest.update(contents)
    return digest.digest()


def natives_option(natives: Path | None) -> str:
    """Stands for a natives module among a build's options, whatever its file is called."""
    try:
        return "" if natives is None else hashlib.sha256(natives.read_bytes()).hexdigest()
    except OSError as error:
        raise BLispError("input", f"cannot read {natives}: {error.strerror}") from None


def _source_files(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    for entry in sorted(os.scandir(path), key=lambda entry: entry.name):
        if entry.name.startswith((".", "__pycache__")):
            continue
        if entry.is_dir():
            yield from _source_files(entry.path)
        elif entry.name.endswith(_SOURCE_SUFFIXES):
            yield entry.path


def _mark_used(product: Path) -> bool:
    try:
        os.utime(product)
    except OSError:
        return os.path.exists(product)  # A read-only cache still serves.
    return True


def _build_once(
    name: str, product: Path, build: Callable[[Path], object], current_name: Callable[[], str], quietly: bool
) -> None:
    import shutil

    product.parent.mkdir(parents=True, exist_ok=True)
    workshop = product.with_name(f"{product.name}.work")
    with open(f"{product}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if product.exists():
            return
        if not (quietly or _within_build.get()):
            print(f"Building {name} (once for each change to its source)...", file=sys.stderr, flush=True)
        shutil.rmtree(workshop, ignore_errors=True)
        workshop.mkdir()
        entered = _within_build.set(True)
        try:
            build(workshop / name)
            with open(workshop / name, "rb") as built:
                os.fsync(built.fileno())
            if current_name() == product.name:
                os.replace(workshop / name, product)
        finally:
            _within_build.reset(entered)
            shutil.rmtree(workshop, ignore_errors=True)
    prune(product.parent)


def prune(builds: Path, limit: int = MAX_CACHE_BYTES) -> None:
    """Keep the most recently used builds that fit in `limit` bytes, and any that may be in use."""
    import shutil

    entries = []
    for path in builds.iterdir():
        try:
            entries.append((path.stat(), path))
        except FileNotFoundError:
            continue  # Another client is pruning too.
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if time.time() - status.st_mtime < _IN_USE_SECONDS:
            continue
        if path.suffix == ".work":
            shutil.rmtree(path, ignore_errors=True)
        elif path.suffix == ".lock" or total > limit:
            path.unlink(missing_ok=True)
