"""The service's platform on a bare RISC-V machine, which has no storage and no entropy."""

from baremetalisp.prim.cpu import read_register
from baremetalisp.prim.crypto import sha256
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import address_of, copy, load32
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.drivers.ns16550 import Ns16550
from baremetalisp.secure.platforms.firmware.drivers.plic import Plic
from baremetalisp.secure.platforms.firmware.drivers.uart import NOTHING
from baremetalisp.secure.platforms.firmware.riscv import machine
from baremetalisp.secure.platforms.firmware.riscv.machine import IMAGE, LENGTH_BYTES
from baremetalisp.secure.service.platform import Flash, Known, Platform, Protections
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES


class RiscvPlatform(Platform):
    def __init__(self) -> None:
        self.known_image_hash: bytes | None = None
        self.uart = Ns16550(machine.UART, machine.UART_INTERRUPT, 1)
        self.plic = Plic(machine.PLIC, read_register("sscratch"))  # entry.S left the hart's number there.
        self.plic.wake_on(self.uart.interrupt)
        self.uart.batch_input()
        self.uart.listen(True)
        self.send(machine.STARTED, b"")

    def backend(self) -> str:
        return "riscv"

    def image_hash(self) -> bytes:
        if self.known_image_hash is None:
            self.known_image_hash = sha256(image_from(0))
        return self.known_image_hash

    def initial_api(self) -> bytes:
        return image_from(load32(IMAGE.start + header.API_OFFSET))  # In the image's own header.

    def flash(self) -> Flash | None:
        return None

    def entropy(self, length: i64) -> bytes | None:
        return None

    def protections(self) -> Protections:
        """The machine is QEMU's own, and has one world."""
        return Protections("none", Known.YES, Known.NO, Known.NO, Known.NO, Known.NO)

    def log(self, text: str) -> None:
        self.send(machine.LOG, (text + "\n").encode())

    def receive(self) -> bytes | None:
        length = int.from_bytes(self.take(LENGTH_BYTES), "little")
        if length <= MAX_MESSAGE_BYTES:
            return self.take(length)
        for _ in range(length):
            self.next_byte()
        return b""  # The service refuses this as malformed.

    def reply(self, message: bytes) -> None:
        self.send(machine.REPLY, message)

    def send(self, kind: i64, contents: bytes) -> None:
        self.uart.put(kind)
        self.uart.write(len(contents).to_bytes(LENGTH_BYTES, "little"))
        self.uart.write(contents)

    def take(self, length: i64) -> bytes:
        received = bytearray(length)
        for index in range(length):
            received[index] = self.next_byte()
        return bytes(received)

    def next_byte(self) -> i64:
        while True:
            byte = self.uart.get()
            if byte != NOTHING:
                return byte
            self.plic.sleep()


def image_from(offset: i64) -> bytes:
    """The image from `offset` to its end, both of which its builder wrote into its header."""
    part = bytes(load32(IMAGE.start + header.IMAGE_BYTES) - offset)
    copy(address_of(part), IMAGE.start + offset, len(part))
    return part
