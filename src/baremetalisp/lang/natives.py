"""How a running program reaches whatever lies outside the language."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Final

from baremetalisp.lang.meter import Meter
from baremetalisp.lang.values import Value
from baremetalisp.prim.integers import i64

CALL_RUST: Final = "call-rust"


@dataclass(slots=True)
class NativeSignature:
    """A native function on offer to an API file, such as `decimals` with `(-> (String) Int)`."""

    name: str
    signature: str


class World(ABC):
    """Runs native functions for one request."""

    @abstractmethod
    def call(self, native: i64, arguments: list[Value], meter: Meter) -> Value:
        """Run the native at that index of the list that the API was loaded with, or raise a `Fault`."""
