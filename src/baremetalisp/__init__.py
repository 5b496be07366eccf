"""A trusted execution environment for Arm TrustZone whose API takes programs.

`secure` is all that runs in the secure world. `aot` and `toolchain` build it, and `prim` declares its
primitives, so those are trusted too. A device trusts nothing else here.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from baremetalisp.errors import BLispError as BLispError
    from baremetalisp.host.device import Device as Device
    from baremetalisp.host.results import Outcome as Outcome
    from baremetalisp.host.results import Result as Result
    from baremetalisp.host.values import Char as Char
    from baremetalisp.host.values import Code as Code
    from baremetalisp.host.values import Data as Data
    from baremetalisp.owner import DevicePublicKey as DevicePublicKey
    from baremetalisp.owner import OwnerKey as OwnerKey
    from baremetalisp.owner import OwnerPublicKey as OwnerPublicKey
    from baremetalisp.secure.extension.apart.values import Err as Err
    from baremetalisp.secure.extension.apart.values import Ok as Ok
    from baremetalisp.secure.extension.apart.values import Some as Some
    from baremetalisp.secure.service.natives.context import Context as Context
    from baremetalisp.toolchain.natives.declarations import native as native

# Each name is imported when it is first used, so that no program pays for the parts that it leaves alone.
_HOMES = {
    "BLispError": "errors",
    "Char": "host.values",
    "Code": "host.values",
    "Context": "secure.service.natives.context",
    "Data": "host.values",
    "Device": "host.device",
    "DevicePublicKey": "owner",
    "Err": "secure.extension.apart.values",
    "Ok": "secure.extension.apart.values",
    "Outcome": "host.results",
    "OwnerKey": "owner",
    "OwnerPublicKey": "owner",
    "Result": "host.results",
    "Some": "secure.extension.apart.values",
    "native": "toolchain.natives.declarations",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
