"""The registry of backends. Each is a module with `connect(setup: Setup) -> Connection`."""

from importlib import import_module
from typing import Final

from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.protocol.errors import BLispError

DEFAULT_BACKEND: Final = "python"

BACKENDS: Final = {
    "python": "baremetalisp.host.backends.python",
}


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise BLispError("input", f"there is no backend {name!r}", hint=f"choose from {', '.join(BACKENDS)}")


def connect(name: str, setup: Setup) -> Connection:
    check_backend(name)
    connection: Connection = import_module(BACKENDS[name]).connect(setup)
    return connection
