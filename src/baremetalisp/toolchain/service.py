"""Compiling the service, for a process or for a board."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Final

from baremetalisp.aot.build import CompileError, Program, find_modules, translate
from baremetalisp.errors import BLispError
from baremetalisp.toolchain.cache import (
    PRIMITIVE_BODIES,
    SERVICE_SOURCES,
    cache_folder,
    cached_build,
    natives_option,
)
from baremetalisp.toolchain.natives.declarations import read_natives
from baremetalisp.toolchain.natives.wrappers import GLUE_MODULE, SOURCE_MODULE, write_glue

# This file is among every build's sources, so a build's hash covers the versions that made it.
TOOLCHAIN: Final = {"mypy": "2.5.0", "ziglang": "0.17.1"}

_SELF_CONTAINED: Final = (
    "baremetalisp.secure.runtime.",
    "baremetalisp.secure.extension.apart.",
    "baremetalisp.natives.",
    "baremetalisp.prim.",
)
_CONTEXT_EXPORTS: Final = ("context_charge", "context_log", "context_read")

_MAIN: Final = """\
from {server} import serve
from {module} import {name}
{import_natives}


def main() -> None:
    serve({platform}, {natives})
"""


def service_sources(
    module: str,
    platform: str,
    natives: Path | None,
    depends_on: Sequence[str | Path] = (),
    server: str = "baremetalisp.secure.service.server",
) -> list[Path]:
    """The files to link for a service whose `py_main` serves on a platform.

    `platform` is a call of a class or function of `module`, such as `'ProcessPlatform("native")'`.
    `depends_on` names that module's sources if they lie outside the service's own layers. `server` is the
    module that has `serve`.
    """
    extension = None if natives is None else _extension(natives)
    included = None if extension else natives
    exports = ("main", *_CONTEXT_EXPORTS) if extension else ("main",)
    origin = "baremetalisp.secure.extension.linked_natives" if extension else GLUE_MODULE
    main = _MAIN.format(
        server=server,
        module=module,
        name=platform.partition("(")[0],
        platform=platform,
        import_natives=""
        if natives is None
        else f"from {origin} import {', '.join(('natives', *exports[1:]))}",
        natives="[]" if natives is None else "natives()",
    )

    def write_c(output: Path) -> None:
        (output.parent / "blisp_main.py").write_text(main)
        if included is not None:
            write_glue(included, output.parent)
        _translate(Program("blisp_main", exports, modules=_modules_in(output.parent)), output, included)

    options = main + natives_option(included)
    translated = cached_build("service.c", [*SERVICE_SOURCES, *depends_on], write_c, options)
    primitives = [PRIMITIVE_BODIES / "crypto.c", PRIMITIVE_BODIES / "crypto.zig"]
    return [translated, *([extension] if extension else []), *primitives]


def _modules_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def _translate(program: Program, output: Path, natives: Path | None) -> None:
    with compiling(natives):
        output.write_text(translate(program, cache_folder() / "mypy"), encoding="utf-8")


def _extension(natives: Path) -> Path | None:
    """Translate a natives module by itself, so that editing it leaves the service's code as it is.

    Returns None for one that may reach into the service beyond `Context`'s documented methods.
    """

    def write_c(output: Path) -> None:
        write_glue(natives, output.parent, apart=True)
        exports = ("natives_declared", "natives_run")
        program = Program(GLUE_MODULE, exports, modules=_modules_in(output.parent), is_extension=True)
        output.touch()  # It stays empty if the module cannot stand alone.
        with compiling(natives):
            ours = [name for name in find_modules(program) if name not in program.modules]
        if all(name.startswith(_SELF_CONTAINED) for name in ours):
            try:
                _translate(program, output, natives)
            except BLispError as error:
                # mypy may accept it with the real Context, which has more members.
                is_from_mypy = ": error: " in error.message
                if not (is_from_mypy and any(each.takes_context for each in read_natives(natives))):
                    raise

    translated = cached_build("natives.c", SERVICE_SOURCES, write_c, natives_option(natives), quietly=True)
    return translated if translated.stat().st_size else None


def check_natives(natives: Path) -> None:
    """Raise an `input` error with the compiler's refusals, or a `device` error if it is not installed."""

    def write_c(output: Path) -> None:
        write_glue(natives, output.parent)
        _translate(Program(GLUE_MODULE, ("natives",), modules=_modules_in(output.parent)), output, natives)

    if _extension(natives) is None:
        cached_build("natives-alone.c", SERVICE_SOURCES, write_c, natives_option(natives), quietly=True)


@contextmanager
def compiling(natives: Path | None = None) -> Iterator[None]:
    """Check that the compiler's tools are there, and turn its refusals into errors for the user."""
    _check_toolchain()
    try:
        yield
    except CompileError as error:
        if natives is None:
            raise BLispError("device", f"the service does not compile: {error}") from None
        raise BLispError(
            "input",
            _blame(str(error), natives),
            hint="natives are static Python: see docs/reference/static-python.md",
        ) from None


def _blame(message: str, natives: Path) -> str:
    """Name the user's file instead of its copy, whose lines are the same."""
    return re.sub(rf"\S*{SOURCE_MODULE}\.py", lambda _: str(natives), message)


def _check_toolchain() -> None:
    for package, wanted in TOOLCHAIN.items():
        try:
            found = metadata.version(package)
        except metadata.PackageNotFoundError:
            found = "none"
        if found != wanted:
            raise BLispError(
                "device",
                f"compiling needs {package} {wanted}, but {found} is installed",
                hint="install the package with its `build` extra, or use the python backend",
            )
