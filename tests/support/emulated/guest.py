"""A Linux guest, started by the command that users have and driven through its shell."""

import os
import re
import select
import shlex
import sys
import time

from baremetalisp.host.backends.child import Child
from emulation.userland import PROJECT

PROMPT = b"guest# "
# Only a guest that hangs takes this long. The first boot also fetches and builds.
BOOT_SECONDS = 900
PATIENCE_SECONDS = 180


class Guest:
    """`share` is the guest's /mnt, and its working folder. An emulated Pi has none."""

    def __init__(self, share, *options):
        self.share = share
        self.console = share / "secure-console.txt"
        keyboard, self._keys = os.pipe()
        self._screen, screen = os.pipe()
        command = [sys.executable, "-m", "emulation", "linux", "--console", self.console]
        command += [] if "--board" in options else ["--share", share]
        search_path = os.pathsep.join([str(PROJECT), *sys.path])
        self._process = Child(
            [str(word) for word in [*command, *options]],
            {0: keyboard, 1: screen},
            {**os.environ, "PYTHONPATH": search_path},
        )
        os.close(keyboard)
        os.close(screen)
        self._read_to_prompt(BOOT_SECONDS)
        self.type("cd /mnt; dmesg -n 1")

    def type(self, line):
        os.write(self._keys, line.encode() + b"\n")
        return self._read_to_prompt()

    def attempt(self, script):
        """The exit status of a shell script, and all that it prints. Its background jobs go on."""
        (self.share / "script").write_text(script)
        printed = self.type(". ./script >output 2>&1 </dev/null; echo status $?")
        return int(re.search(rb"status (\d+)", printed)[1]), (self.share / "output").read_text()

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, output
        return output

    def python(self, program):
        return self.run(python_command(program))

    def wait_for_console(self, text):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while text not in self.console.read_text():
            assert time.monotonic() < deadline, f"the secure console never said {text!r}"
            time.sleep(0.05)

    def power_off(self):
        """Leave the shell, and return what the guest says from then on."""
        os.write(self._keys, b"exit\n")
        said = b""
        while more := self._read():
            said += more
        return said.decode()

    def close(self):
        self._process.stop()
        os.close(self._keys)
        os.close(self._screen)

    def _read_to_prompt(self, seconds=PATIENCE_SECONDS):
        said = b""
        while PROMPT not in said:
            more = self._read(seconds)
            assert more, f"the guest {self._process.stop()} after saying {said!r}"
            said += more
        return said

    def _read(self, seconds=PATIENCE_SECONDS):
        assert select.select([self._screen], [], [], seconds)[0], "the guest hangs"
        return os.read(self._screen, 65536)


def python_command(program):
    return f"python3 -c {shlex.quote(program)}"
