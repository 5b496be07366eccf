"""The client's end of a service in a child process. `service.process` is the other end."""

import mmap
import os
from collections.abc import Mapping, Sequence

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.child import Child, anonymous_file
from baremetalisp.prim.process import CONSOLE, DOORBELL_BYTES, DOORBELL_IN, DOORBELL_OUT, FLASH, WINDOW
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES


class ProcessConnection(Connection):
    def __init__(
        self,
        command: Sequence[str],
        setup: Setup,
        image_hash: bytes,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        window = anonymous_file("blisp-window")
        # We keep the reading end too, so that ringing for a dead child cannot raise SIGPIPE.
        self._unheard, self._ring = os.pipe()
        self._listen, answer = os.pipe()
        descriptors = {DOORBELL_IN: self._unheard, DOORBELL_OUT: answer, WINDOW: window, FLASH: setup.flash}
        if setup.console is not None:
            descriptors[CONSOLE] = setup.console
        try:
            os.ftruncate(window, MAX_MESSAGE_BYTES)
            self._window = mmap.mmap(window, MAX_MESSAGE_BYTES)
            self.child = Child(command, descriptors, environment)
        except BaseException:
            self._close_doorbell()
            raise
        finally:
            os.close(window)
            os.close(answer)
        try:
            self.exchange(image_hash)
        except BaseException:
            self.close()
            raise

    def exchange(self, request: bytes) -> bytes:
        length = len(request)
        self._window[:length] = request
        os.write(self._ring, length.to_bytes(DOORBELL_BYTES, "little"))
        doorbell = os.read(self._listen, DOORBELL_BYTES)
        if not doorbell:
            raise BLispError("device", f"the service died: it {self.child.stop()}")
        return self._window[: int.from_bytes(doorbell, "little")]

    def close(self) -> None:
        self.child.stop()
        self._window.close()
        self._close_doorbell()

    def _close_doorbell(self) -> None:
        for descriptor in (self._unheard, self._ring, self._listen):
            os.close(descriptor)
