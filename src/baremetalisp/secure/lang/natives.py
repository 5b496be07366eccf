"""How a running program reaches whatever lies outside the language."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.meter import Meter, Pacer
from baremetalisp.secure.lang.values import Value

CALL_RUST: Final = "call-rust"
WORLD_SLICE: Final = 65_536


@dataclass(slots=True)
class NativeSignature:
    """A native function on offer to an API file, such as `decimals` with `(-> (String) Int)`."""

    name: str
    signature: str


class World(Pacer):
    """Runs native functions for one request."""

    def admit(self, fuel: i64) -> None:
        """Called about every `WORLD_SLICE` units of a request's fuel. By default it does nothing."""

    @abstractmethod
    def call(self, native: i64, arguments: list[Value], meter: Meter) -> Value:
        """Run the native at that index of the list that the API was loaded with, or raise a `Fault`."""
