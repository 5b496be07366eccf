"""The service's own source under CPython, in a child process: the reference for compiled code."""

import sys
import tempfile
from pathlib import Path

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.process import ProcessConnection
from baremetalisp.toolchain.cache import (
    PACKAGE,
    SERVICE_LAYERS,
    SERVICE_SOURCES,
    cached_build,
    fingerprint,
    natives_option,
)

# The child gets our module path, so that it runs this very package however that was found.
_BOOTSTRAP = """\
import sys
sys.path[:] = sys.argv[2:]
from baremetalisp.host.backends.python_service import main
main(sys.argv[1])
"""


def connect(setup: Setup) -> Connection:
    if setup.natives is None:
        return _connect(setup, glue="")
    from baremetalisp.toolchain.natives.wrappers import write_glue

    # The child has imported the glue by the time that it answers the greeting.
    with tempfile.TemporaryDirectory(prefix="blisp-natives-") as glue:
        write_glue(setup.natives, Path(glue))
        _warn_of_refusals(setup.natives)
        return _connect(setup, glue)


def _warn_of_refusals(natives: Path) -> None:
    """CPython runs the module anyway, but its author should know that no other backend will."""

    def write_refusals(output: Path) -> None:
        from baremetalisp.toolchain.service import check_natives

        output.touch()
        try:
            check_natives(natives)
        except BLispError as error:
            if error.kind != "input":
                raise
            output.write_text(error.message, encoding="utf-8")

    try:
        verdict = cached_build(
            "natives-refusals",
            SERVICE_SOURCES,
            write_refusals,
            natives_option(natives) + str(natives),
            quietly=True,
        )
    except BLispError:
        return  # This backend needs neither a compiler nor a cache.
    if refusals := verdict.read_text(encoding="utf-8"):
        print(f"warning: only the python backend can run {natives}, because:\n{refusals}", file=sys.stderr)


def _connect(setup: Setup, glue: str) -> Connection:
    command = [sys.executable, "-I", "-c", _BOOTSTRAP, glue, *sys.path, str(PACKAGE.parent)]
    return ProcessConnection(
        command, setup, fingerprint((*SERVICE_LAYERS, "toolchain/natives"), natives_option(setup.natives))
    )
