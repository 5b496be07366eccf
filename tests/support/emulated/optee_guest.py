"""A guest with OP-TEE, whose service the host's own `Device` can reach."""

import os
import re
import shutil
import signal
from pathlib import Path

from support.emulated.guest import Guest

from baremetalisp import BLispError, Device
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.channel import Link

RELAY = Path(__file__).with_name("optee_relay.py")


class OpteeGuest(Guest):
    def __init__(self, share, *options):
        super().__init__(share, "--optee", *options)
        self.has_relay = False

    def start_relay(self):
        self.has_relay = True
        shutil.copy(RELAY, self.share)
        (self.share / "message").touch()
        # The subshell keeps the relay out of the shell's jobs, for which tests wait.
        self.type(f"trap : PIPE; rm -f /tmp/o*s; mkfifo /tmp/orders /tmp/outcomes; (python3 {RELAY.name} &)")
        self.type("exec 7>/tmp/orders 8</tmp/outcomes")
        self.type('o() { echo $1 >&7; read -r outcome <&8; echo "<$outcome>"; }')

    def device(self, opening=None):
        """Only one may be open at a time. Each session is first sent `opening`."""
        if not self.has_relay:
            self.start_relay()
        return Device(Link("tee", Setup(anonymous_file("unused")), opening, lambda *_: Relayed(self)))

    def disk_bytes_written(self):
        """Since the boot, with `--disk`. What Linux still held back is written first."""
        return 512 * int(self.run("sync; cat /sys/block/vda/stat").split()[6])

    def cut_power(self):
        os.kill(self._process.pid, signal.SIGKILL)

    def order(self, word):
        outcome = re.findall(r"<(.*)>", self.type(f"o {word}").decode())[-1]
        if not outcome.isdigit():
            raise BLispError("device", outcome)
        return int(outcome)


class Relayed(Connection):
    def __init__(self, guest):
        self.guest = guest

    def exchange(self, request):
        with open(self.guest.share / "message", "r+b", buffering=0) as message:
            message.write(request)
            length = self.guest.order(len(request))
            return os.pread(message.fileno(), length, 0)

    def close(self):
        self.guest.order("close")
