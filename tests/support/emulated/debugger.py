"""Just enough of GDB's remote protocol to look inside a QEMU that a test has started."""

import re
import select
import tempfile
from pathlib import Path

PC = 32


class Debugger:
    def __init__(self, connection):
        connection.settimeout(60)
        self._connection = connection
        self._received = b""
        self._numbers = {}

    def stop(self):
        self._connection.sendall(b"\x03")
        self._packet()

    def resume(self):
        self._send("c")

    def run_to(self, address, meanwhile):
        assert self._ask(f"Z1,{address:x},4") == "OK"
        self.resume()
        while b"$" not in self._received and not select.select([self._connection], [], [], 0.01)[0]:
            meanwhile()
        self._packet()
        assert self._ask(f"z1,{address:x},4") == "OK"

    def step(self):
        self._ask("s")

    def register(self, name):
        """A number for x0 to x30 and PC, or the name of a system register."""
        numbers = self._system_registers()
        return int.from_bytes(bytes.fromhex(self._ask(f"p{numbers.get(name, name):x}")), "little")

    def jump_to(self, address):
        self._system_registers()
        assert self._ask(f"P{PC:x}={address.to_bytes(8, 'little').hex()}") == "OK"

    def reset_and_dump(self, region):
        """A reset keeps RAM, and leaves the core secure with its MMU off, so that it can see all of it."""
        with tempfile.TemporaryDirectory() as folder:
            self._monitor("system_reset")
            while self.register(PC) != 0:
                pass
            self._monitor(f'memsave {region.start} {region.size} "{folder}/ram"')
            return Path(folder, "ram").read_bytes()

    def _system_registers(self):
        if not self._numbers:
            self._feature("target.xml")
            found = re.findall(
                r'name="(\w+)" bitsize="\d+" regnum="(\d+)"', self._feature("system-registers.xml")
            )
            self._numbers = {name: int(number) for name, number in found}
        return self._numbers

    def _feature(self, name):
        text = ""
        while True:
            piece = self._ask(f"qXfer:features:read:{name}:{len(text):x},700")
            text += piece[1:]
            if piece[0] != "m":
                return text

    def _monitor(self, command):
        assert self._ask(f"qRcmd,{command.encode().hex()}") == "OK"

    def _ask(self, command):
        self._send(command)
        return self._packet()

    def _send(self, command):
        self._connection.sendall(f"${command}#{sum(command.encode()) % 256:02x}".encode())
        while b"+" not in self._received:
            self._receive()
        self._received = self._received.partition(b"+")[2]

    def _packet(self):
        while not (packet := re.search(rb"\$([^#]*)#..", self._received)):
            self._receive()
        self._received = self._received[packet.end() :]
        self._connection.sendall(b"+")
        return packet[1].decode()

    def _receive(self):
        piece = self._connection.recv(65536)
        assert piece, "QEMU has ended"
        self._received += piece
