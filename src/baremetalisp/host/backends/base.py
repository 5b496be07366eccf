"""What a backend is: a way to start the service, and to carry bytes to it and back."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

from baremetalisp.errors import BLispError


class Setup(NamedTuple):
    """All that a backend is told about the device that it is to run."""

    flash: int
    """A locked descriptor of the flash file, which is empty at first. The device owns it."""

    natives: Path | None = None
    """A natives module to add to the service."""

    console: int | None = None
    """A descriptor to write the secure console to, or None to discard it."""

    api: bytes | None = None
    """The API text of a device that is being created, for a backend that builds it into the image."""


class Connection(ABC):
    """A running service. Whatever goes wrong with it is a `device` error.

    After any exception from `exchange`, Ctrl-C included, the device closes the connection and makes a
    new one for its next request.
    """

    @abstractmethod
    def exchange(self, request: bytes) -> bytes:
        """Send one request of at most `MAX_MESSAGE_BYTES`, and wait for its reply."""

    def feed_sensor(self, lines: bytes) -> None:
        """Play the sensor on the secure-only UART, and return once the service has taken the lines."""
        raise BLispError("input", "only the qemu backend has a secure UART that can be fed from here")

    @abstractmethod
    def close(self) -> None:
        """Stop the service at once, even in mid-request, and free all that was opened for it."""
