"""The registry of backends. Each is a module of this package with `connect(setup: Setup) -> Connection`."""

import sys
from importlib import import_module
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection, Setup


class Backend(NamedTuple):
    flash_layout: str
    """A device can move between backends that lay out its flash file alike."""

    protection: str
    """What it keeps from whom, in the words that `info` shows."""

    resident: bool = False
    """Whether the service is already running, with a store of its own, and outlives its clients."""


_PROCESS: Final = Backend(
    "process", "a separate process, not a secure world: it does not protect against the machine's owner"
)

BACKENDS: Final = {
    "native": _PROCESS,
    "qemu": Backend(
        "qemu", "TrustZone on an emulator, not on hardware: it does not protect against the machine's owner"
    ),
    "python": _PROCESS,
    "tee": Backend(
        "none",
        "this machine's secure world: docs/reference/platforms.md says what each board protects",
        resident=True,
    ),
}

DEFAULT_BACKEND: Final = "native" if sys.platform == "linux" else "python"


def check_backend(name: str) -> str:
    if not isinstance(name, str) or name not in BACKENDS:
        raise BLispError("input", f"there is no backend {name!r}", hint=f"choose from {', '.join(BACKENDS)}")
    return name


def check_same_flash(made_for: str, wanted: str) -> None:
    if BACKENDS[check_backend(made_for)].flash_layout != BACKENDS[wanted].flash_layout:
        raise BLispError(
            "input", f"the device was made for the {made_for} backend, and cannot run on {wanted}"
        )


def connect(name: str, setup: Setup) -> Connection:
    connection: Connection = import_module(f"{__name__}.{name}").connect(setup)
    return connection
