"""Keeps an aggregator's service running while it has a round open.

An agent otherwise has the device only for one request at a time, and a round lives in the service's memory.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.owner.envelope import claimed_fields
from baremetalisp.owner.rounds import ACTIONS

# A collector that has died must not keep other commands from the device for ever.
ROUND_SECONDS: Final = 900.0


class Holding:
    """Lends the device for each piece of work, and closes it afterwards unless a round is open."""

    def __init__(self, open_device: Callable[[], Device]) -> None:
        self._open_device = open_device
        self._device: Device | None = None
        self._rounds_end: dict[bytes, float] = {}  # by the nonce that all of a round's steps have

    @contextmanager
    def device(self) -> Iterator[Device]:
        self._device = self._device or self._open_device()
        try:
            yield self._device
        except BaseException as error:
            # A refusal leaves the service as it was, so that no stranger's message can end a round.
            if not isinstance(error, BLispError) or error.kind == "device":
                self._rounds_end.clear()
            raise
        finally:
            self.close_if_idle()

    def note_answered(self, message: bytes) -> None:
        """Take note of a message whose signature the device has accepted, in case it is a round's step."""
        fields = claimed_fields(message)
        action, nonce = fields.get("action"), fields.get("nonce")
        if not isinstance(nonce, bytes):
            return
        if action == ACTIONS["open"] or (action == ACTIONS["add"] and nonce in self._rounds_end):
            self._rounds_end[nonce] = time.monotonic() + ROUND_SECONDS
        elif action == ACTIONS["release"]:
            self._rounds_end.pop(nonce, None)

    def close_if_idle(self) -> None:
        now = time.monotonic()
        self._rounds_end = {nonce: end for nonce, end in self._rounds_end.items() if end > now}
        if not self._rounds_end:
            self.close()

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            device.close()
