"""A machine emulated by QEMU, whose normal world is our relay: the host makes SMCs through it."""

import fcntl
import mmap
import os
import select
import shutil
import socket
import struct
import termios
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.child import Child, anonymous_file
from baremetalisp.relay import doorbell
from baremetalisp.secure.platforms.firmware.boards.board import Board

QEMU: Final = "qemu-system-aarch64"
FIRST_FREE_DESCRIPTOR: Final = 6

# The kernel hands a long call back several times a second, so this much silence means that it has stopped.
_SILENCE_MILLISECONDS: Final = 60_000
_REGISTERS: Final = struct.Struct("<4Q")


def require_qemu() -> None:
    if shutil.which(QEMU) is None:
        message = f"{QEMU} is not installed; on Debian and Ubuntu it is in the package qemu-system-arm"
        raise BLispError("device", message, hint="sudo apt-get install qemu-system-arm")


class Emulator:
    """Starts QEMU with `arguments`, which choose the machine and its firmware.

    They may name the keys of `files`, from FIRST_FREE_DESCRIPTOR up, as /dev/fd/N. The first serial port is
    the doorbell, and the second is the secure UART. `ram` is the normal world's memory.
    """

    def __init__(
        self,
        board: Board,
        arguments: Sequence[str],
        files: Mapping[int, int],
        normal_world: bytes,
        console: int | None = None,
        program: Sequence[str] = (QEMU,),
    ) -> None:
        require_qemu()
        self.board = board
        self._console = console
        self._call_block = self.offset(board.window.start)
        with ExitStack() as resources:
            self.ram_file = anonymous_file("blisp-ram")
            resources.callback(os.close, self.ram_file)
            os.ftruncate(self.ram_file, board.normal_ram.size)
            self.ram = resources.enter_context(mmap.mmap(self.ram_file, 0))
            self.write(board.normal_entry, normal_world)
            self._doorbell, their_doorbell = map(resources.enter_context, socket.socketpair())
            self._uart, self._their_uart = map(resources.enter_context, socket.socketpair())
            ours = {3: self.ram_file, 4: their_doorbell.fileno(), 5: self._their_uart.fileno()}
            self.child = Child([*program, *_wiring(board.normal_ram.size), *arguments], {**ours, **files})
            resources.callback(self.child.stop)
            their_doorbell.close()
            self._events = select.poll()
            self._events.register(self._doorbell, select.POLLIN)
            self._events.register(self._uart, select.POLLIN)
            self.finish_smc()  # The relay rings once it has started.
            self._resources = resources.pop_all()

    def close(self) -> None:
        self._resources.close()

    def offset(self, address: int) -> int:
        """Where a physical address of the normal world lies in `ram`."""
        return address - self.board.normal_ram.start

    def read(self, address: int, length: int) -> bytes:
        return self.ram[self.offset(address) : self.offset(address) + length]

    def write(self, address: int, data: bytes) -> None:
        self.ram[self.offset(address) : self.offset(address) + len(data)] = data

    def smc(self, *arguments: int) -> tuple[int, ...]:
        """Make a call with `arguments` in x0 and up, and return x0 to x3."""
        self.start_smc(*arguments)
        return self.finish_smc()

    def start_smc(self, *arguments: int) -> None:
        _REGISTERS.pack_into(self.ram, self._call_block, *arguments, *[0] * (4 - len(arguments)))
        self.ring(doorbell.CALL)

    def ring(self, byte: int) -> None:
        """Raise an interrupt in the normal world. Any byte suspends a call that is in progress."""
        try:
            self._doorbell.send(bytes([byte]), socket.MSG_NOSIGNAL)
        except OSError:
            raise self._ended() from None

    def finish_smc(self) -> tuple[int, ...]:
        if not self.wait_for_relay(_SILENCE_MILLISECONDS):
            raise BLispError(
                "device", f"the firmware did not answer within {_SILENCE_MILLISECONDS // 1000} s"
            )
        return _REGISTERS.unpack_from(self.ram, self._call_block)

    def send_to_secure_uart(self, data: bytes) -> None:
        """Return once the UART has taken all of `data`, which must fit in the kernel's buffer."""
        self._uart.sendall(data)
        for _ in range(_SILENCE_MILLISECONDS):
            if fcntl.ioctl(self._their_uart, termios.FIONREAD, bytes(4)) == bytes(4):
                return
            self.wait_for_relay(1)
        raise BLispError("device", "the firmware does not read its secure UART")

    def wait_for_relay(self, milliseconds: int) -> bool:
        """Pass on what the secure console says until the relay rings. False after that long a silence."""
        while ready := dict(self._events.poll(milliseconds)):
            if self._uart.fileno() in ready:
                self._show(self._uart.recv(1 << 20))
            if self._doorbell.fileno() in ready:
                with suppress(ConnectionError):
                    if self._doorbell.recv(1):
                        return True
                raise self._ended()
        return False

    def _show(self, text: bytes) -> None:
        with suppress(OSError):  # A console that nobody reads any more is no reason to fail a request.
            while text and self._console is not None:
                text = text[os.write(self._console, text) :]

    def _ended(self) -> BLispError:
        return BLispError("device", f"QEMU {self.child.stop()}")


def _wiring(ram_bytes: int) -> list[str]:
    return [
        *("-nodefaults", "-no-user-config", "-display", "none", "-nic", "none"),
        *("-object", f"memory-backend-file,id=ram,size={ram_bytes},mem-path=/dev/fd/3,share=on"),
        *("-machine", "memory-backend=ram", "-m", f"{ram_bytes}B"),
        *("-chardev", "socket,id=doorbell,fd=4", "-serial", "chardev:doorbell"),
        *("-chardev", "socket,id=secure,fd=5", "-serial", "chardev:secure"),
    ]
