"""The RISC-V image under QEMU's own OpenSBI, and the host's end of its UART."""

import os
import socket
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection
from baremetalisp.host.backends.child import Child
from baremetalisp.secure.platforms.firmware.riscv import machine

_QEMU: Final = (
    *("qemu-system-riscv64", "-machine", "virt", "-m", "64M", "-bios", "default", "-kernel", "/dev/fd/3"),
    *("-nodefaults", "-no-user-config", "-display", "none", "-nic", "none"),
    *("-chardev", "socket,id=uart,fd=4", "-serial", "chardev:uart"),
)
_BOOT_SECONDS: Final = 60


class UartConnection(Connection):
    """Boots the image in the file `image`. `banner` is what OpenSBI has said."""

    def __init__(self, image: int, console: int | None) -> None:
        self._console = console
        self._uart, theirs = socket.socketpair()
        self._received = self._uart.makefile("rb")
        with theirs:
            self._process = Child(_QEMU, {3: image, 4: theirs.fileno()})
        try:
            self._uart.settimeout(_BOOT_SECONDS)
            self.banner = b"".join(iter(lambda: self._take(1), bytes([machine.STARTED])))
            self._take_contents()
            self._uart.settimeout(None)
        except BaseException:
            self.close()
            raise

    def exchange(self, request: bytes) -> bytes:
        try:
            self._uart.sendall(len(request).to_bytes(machine.LENGTH_BYTES, "little") + request)
        except OSError:
            raise self._ended() from None
        while True:
            (kind,), contents = self._take(1), self._take_contents()
            if kind == machine.REPLY:
                return contents
            if kind != machine.LOG:
                raise BLispError("device", "the service crashed, and started again")
            if self._console is not None:
                os.write(self._console, contents)

    def close(self) -> None:
        self._process.stop()
        self._received.close()
        self._uart.close()

    def _take_contents(self) -> bytes:
        return self._take(int.from_bytes(self._take(machine.LENGTH_BYTES), "little"))

    def _take(self, length: int) -> bytes:
        try:
            data = self._received.read(length)
        except ConnectionError:
            raise self._ended() from None
        if len(data) < length:
            raise self._ended()
        return data

    def _ended(self) -> BLispError:
        return BLispError("device", f"QEMU {self._process.stop()}")
