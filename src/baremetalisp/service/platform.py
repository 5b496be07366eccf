"""All that the service needs from whatever it runs on: a process, our kernel or a bare board."""

from abc import ABC, abstractmethod

from baremetalisp.prim.integers import i64


class Flash(ABC):
    """NOR flash: erasing sets a sector's bytes to 0xFF, and programming only clears bits.

    Offsets and lengths given to `program` are multiples of 4. A failure raises a `storage` fault.
    """

    @abstractmethod
    def sector_size(self) -> i64: ...

    @abstractmethod
    def sector_count(self) -> i64: ...

    @abstractmethod
    def read(self, offset: i64, length: i64) -> bytes: ...

    @abstractmethod
    def program(self, offset: i64, data: bytes) -> None: ...

    @abstractmethod
    def erase(self, sector: i64) -> None: ...

    @abstractmethod
    def sync(self) -> None:
        """Return once every earlier operation would survive a power cut."""


class Platform(ABC):
    @abstractmethod
    def backend(self) -> str:
        """The name that `info` and the attestation token give."""

    @abstractmethod
    def image_hash(self) -> bytes:
        """SHA-256 of the running code."""

    @abstractmethod
    def initial_api(self) -> bytes:
        """The API text that the device starts with, until the store holds one."""

    @abstractmethod
    def flash(self) -> Flash | None:
        """None on a board with no storage driver."""

    @abstractmethod
    def entropy(self, length: i64) -> bytes | None:
        """None on a board with no source of entropy."""

    @abstractmethod
    def log(self, text: str) -> None:
        """Write one line to the secure console."""

    @abstractmethod
    def receive(self) -> bytes | None:
        """Wait for a request and return a private copy of it. None means that the client has gone."""

    @abstractmethod
    def reply(self, message: bytes) -> None: ...

    def reply_if_crashed(self, message: bytes) -> None:
        """Leave the reply to send should the service die before `reply`. Only a kernel can honour it."""

    def sensor_input(self) -> bytes:
        """The whole lines that the secure-only UART has received since the last call."""
        return b""
